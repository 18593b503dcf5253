"""A specification chosen from the data alone."""

from typing import Any

import pandas as pd

from bayespair._model import Model
from bayespair.data import Panel


def auto(data: Panel | pd.DataFrame, **options: Any) -> Model:
    return Model(data, priors="shrink", inertia=True, **options)
