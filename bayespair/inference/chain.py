"""One chain of NUTS on one pair's posterior, run by nutpie in whitened coordinates."""

import ctypes
import threading

import numpy as np
import pyarrow
from scipy import linalg, optimize

from bayespair.backends.compiled import CompiledPosterior
from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.arviz_versions import arviz
from bayespair.inference.result import STATISTICS, Attempt, Whitening


class _Recorder:
    """Hands nutpie each draw, and keeps the state of its thread from the first to the last.

    Python would otherwise make and free that state for every gradient, which doubles the time.
    """

    def __init__(self, draws: int) -> None:
        self._left, self._thread, self._state = draws, 0, 0

    def __call__(self, z: Array) -> dict[str, Array]:
        if not self._thread:
            self._thread, self._state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        self._left -= 1
        if self._left == 0 and self._thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._state)
        return {"z": z.copy()}


def run_chain(joint: Joint, mode: Array, attempt: Attempt, seed: int) -> dict[str, Array]:
    """The working parameters and the statistics of each draw, by their names in ``Sample``."""
    arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    density, settings, thin = CompiledPosterior(joint), attempt.settings, attempt.thin
    if joint.effects.size:
        centre, root = _with_effects(joint, mode)
    else:
        centre, root = attempt.whitening or _laplace(joint, density, mode)
    size = len(centre)
    model = from_pyfunc(
        size,
        lambda: density.whitened(centre, root),
        lambda *_: _Recorder(settings.tune + settings.draws * thin),
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
    )
    # A blocking call would swallow Ctrl-C and return the chain cut short.
    sampler = nutpie.sample(
        model,
        draws=settings.draws * thin,
        tune=settings.tune,
        chains=1,
        cores=1,
        seed=seed,
        target_accept=settings.target_accept,
        return_raw_trace=True,  # ArviZ's form takes a tenth as long to build as the chain to run.
        progress_bar=False,
        blocking=False,
    )
    try:
        trace = sampler.wait().get_arrow_trace()
    except BaseException:
        sampler.cancel()
        raise
    positions, statistics = (pyarrow.record_batch(chains[0]) for chains in trace)
    z = positions["z"].flatten().to_numpy().reshape(-1, size)[settings.tune :: thin]
    own = slice(joint.layout.size)
    draws = joint.layout.prior.constrain(centre[own] + z @ root[own].T)
    stats = {
        ours: statistics[theirs].to_numpy(zero_copy_only=False)[settings.tune :]
        for ours, theirs in STATISTICS.items()
    }
    diverging = stats.pop("diverging").reshape(-1, thin).any(axis=1)
    kept = {name: values[::thin] for name, values in stats.items()}
    return {"draws": draws, "diverging": diverging, **kept}


def _inside(joint: Joint, mode: Array) -> Array:
    prior = joint.layout.prior
    return prior.unconstrain(np.clip(mode, prior.lower + 1e-2, prior.upper - 1e-2))


def _root(joint: Joint, u: Array) -> Array:
    """Of the covariance that the curvature implies, on the unbounded scale."""
    prior = joint.layout.prior
    jacobian = prior.jacobian(u)
    curvature = joint.evaluate(prior.constrain(u)).curvature * jacobian * jacobian[:, None]
    values, vectors = np.linalg.eigh(curvature + np.diag(prior.jacobian_curvature))
    return (vectors / np.sqrt(np.maximum(abs(values), 1e-2))) @ vectors.T


def _with_effects(joint: Joint, mode: Array) -> Whitening:
    """A normal fit to the parameters, and to the units' effects given them."""
    prior, centre = joint.layout.prior, _inside(joint, mode)
    own = _root(joint, centre)
    modes, roots, regressions = joint.quadrature.normal_fit(prior.constrain(centre))
    root = linalg.block_diag(own, *roots)
    root[len(own) :, : len(own)] = regressions.reshape(-1, len(own)) * prior.jacobian(centre) @ own
    return Whitening(np.append(centre, modes), root)


def _laplace(joint: Joint, density: CompiledPosterior, mode: Array) -> Whitening:
    """A normal fit to the posterior on the unbounded scale.

    The MAP can lie on a bound, which is infinitely far away there, so the Jacobian is climbed too.
    """
    start = _inside(joint, mode)
    root = _root(joint, start)
    whitened = density.whitened(start, root)

    def loss(z: Array) -> tuple[float, Array]:
        value, gradient = whitened(z)
        return (-value, -gradient) if np.isfinite(value) else (1e100, np.zeros_like(z))

    best = optimize.minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B")
    centre = start + root @ best.x
    return Whitening(centre, _root(joint, centre))
