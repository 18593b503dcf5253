"""Several ordinal series on one calendar."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import DataError


class Panel:
    """Several ordinal series on one calendar."""

    def __init__(
        self, frame: Any, states: Any = None, cuts: Any = None, quantiles: Any = None
    ) -> None:
        frame = frame.sort_index()
        if isinstance(frame.index, pd.DatetimeIndex) and len(frame) > 2:
            frame.index = pd.DatetimeIndex(frame.index, freq="infer")
        if frame.shape[1] < 2:
            raise DataError("A panel needs at least two series.")
        if quantiles is not None:
            cuts = np.nanquantile(frame.to_numpy(float), np.arange(1, quantiles) / quantiles)
        self.cuts = None if cuts is None else tuple(map(float, cuts))
        self.names = tuple(map(str, frame.columns))
        self.index = frame.index
        self.states: dict[str, tuple[Any, ...]] = {}
        self._codes = np.empty(frame.shape, np.int16)
        for k, name in enumerate(self.names):
            column = frame.iloc[:, k]
            if cuts is not None:
                labels = list(range(1, len(cuts) + 2))
                column = (1 + pd.Series(np.searchsorted(cuts, column), column.index)).where(
                    column.notna()
                )
            elif states is not None:
                labels = list(states[name] if isinstance(states, dict) else states)
            elif isinstance(column.dtype, pd.CategoricalDtype):
                labels = column.cat.categories.tolist()
            else:
                labels = [int(label) for label in np.unique(column.dropna())]
            self.states[name] = tuple(labels)
            self._codes[:, k] = pd.Index(labels).get_indexer(column)
        self._codes.flags.writeable = False

    @classmethod
    def _from_codes(cls, codes: Any, names: Sequence[str], states: Any, index: Any) -> "Panel":
        panel = cls.__new__(cls)
        panel._codes = np.array(codes, np.int16)
        panel.names, panel.index, panel.cuts = tuple(names), index, None
        panel.states = {name: tuple(states[name]) for name in names}
        return panel

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, key: Any) -> "Panel":
        if isinstance(key, slice):
            return self._from_codes(self._codes[key], self.names, self.states, self.index[key])
        codes = self._codes[:, [self.names.index(name) for name in key]]
        return self._from_codes(codes, key, self.states, self.index)

    @property
    def ranks(self) -> pd.DataFrame:
        """Ranks 1..d, NaN where missing."""
        ranks = np.where(self._codes < 0, np.nan, self._codes + 1.0)
        return pd.DataFrame(ranks, self.index, list(self.names))

    def _future(self, n: int) -> pd.Index:
        if isinstance(self.index, pd.PeriodIndex):
            return pd.period_range(self.index[-1], periods=n + 1)[1:]
        if isinstance(self.index, pd.DatetimeIndex):
            return pd.date_range(self.index[-1], periods=n + 1, freq=self.index.freq)[1:]
        return pd.RangeIndex(self.index[-1] + 1, self.index[-1] + 1 + n)
