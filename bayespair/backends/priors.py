"""A prior's log density and its derivatives, by the kernel of each form."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bayespair.backends.codegen.kernels import Kernel
from bayespair.base.arrays import Array
from bayespair.model.distributions import FORMS, Prior


class LogPrior(NamedTuple):
    value: Array
    gradient: Array
    precision: Array  # The diagonal of the negative Hessian.


@cache
def prior_kernel(form: int, order: int) -> Kernel:
    """Of a parameter, and then of its prior's two arguments and two bounds."""
    kind = list(FORMS.values())[form]
    return Kernel(f"prior_{kind.form}", kind.log_density, 1, 4, order)


def log_prior(prior: Prior, x: Array) -> LogPrior:
    """``x`` has the parameters on its last axis, and the prior's shape or more axes before it."""
    inputs, found = np.empty((5, *x.shape)), np.empty((3, *x.shape))
    inputs[0], inputs[1], inputs[2], inputs[3], inputs[4] = x, *prior[:4]
    for form in set(prior.form.ravel().tolist()):
        own = prior.form == form
        chosen = inputs[..., own]
        values = prior_kernel(int(form), 2)(chosen.reshape(5, -1))
        found[..., own] = values.reshape(3, *chosen.shape[1:])
    return LogPrior((found[0] + prior.constant).sum(axis=-1), found[1], -found[2])
