"""Stage one by NUTS: one pair's posterior, sampled by nutpie in whitened coordinates."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from bayespair.arrays import Array
from bayespair.inference.covariance import power
from bayespair.inference.generations import arviz, mixing
from bayespair.inference.sample import ESS, R_HAT, STATISTICS, Sample, Sampling
from bayespair.likelihood.density import bind
from bayespair.likelihood.joint import Joint

# Each rerun's target acceptance rate, and the factor on its tuning.
_RERUNS = ((0.95, 1), (0.99, 2), (0.998, 2))


def sample_joint(
    joint: Joint, mode: Array, settings: Sampling, seed: np.random.SeedSequence
) -> Sample:
    """Sample a unit, again and with more care while it diverges or mixes poorly."""
    prior, seeds = joint.layout.prior, seed.generate_state(1 + len(_RERUNS)).tolist()
    # A short run cannot meet the usual limits however well it mixes.
    total = settings.chains * settings.draws
    most_r_hat, least_ess = max(R_HAT, 1 + 30 / total), min(ESS, total / 10)

    def faults(sample: Sample) -> tuple[bool, int]:
        return sample.r_hat >= most_r_hat or sample.ess_bulk <= least_ess, sample.divergences

    last = best = _run(joint, *_laplace(joint, mode), settings, 1, seeds[0])
    attempts = 1
    for target, longer in _RERUNS:
        if not any(faults(best)):
            break
        flat = prior.unconstrain(last.draws).reshape(total, -1)
        whitening = _laplace(joint, mode)
        if last.ess_bulk > 2 * flat.shape[1]:
            whitening = flat.mean(axis=0), power(np.atleast_2d(np.cov(flat.T)), 0.5)
        target = max(target, settings.target_accept)
        careful = replace(settings, target_accept=target, tune=longer * settings.tune)
        last = _run(joint, *whitening, careful, 2 if faults(last)[0] else 1, seeds[attempts])
        best, attempts = min(last, best, key=faults), attempts + 1
    return best._replace(attempts=attempts)


def _laplace(joint: Joint, mode: Array) -> tuple[Array, Array]:
    """The centre and a root of the covariance of a normal fit on the unbounded scale.

    The MAP can lie on a bound, which is infinitely far away there, so the Jacobian is climbed too.
    """
    prior = joint.layout.prior

    def root_at(u: Array) -> Array:
        slope = prior.slope(u)
        curvature = joint.evaluate(prior.constrain(u)).curvature * slope * slope[:, None]
        values, vectors = np.linalg.eigh(curvature + np.diag(prior.jacobian_curvature))
        return (vectors / np.sqrt(np.maximum(abs(values), 1e-2))) @ vectors.T

    start = prior.unconstrain(np.clip(mode, prior.lower + 1e-2, prior.upper - 1e-2))
    root = root_at(start)
    density = bind(joint, start, root)

    def loss(z: Array) -> tuple[float, Array]:
        value, gradient = density(z)
        return (-value, -gradient) if np.isfinite(value) else (1e100, np.zeros_like(z))

    best = optimize.minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B")
    centre = start + root @ best.x
    return centre, root_at(centre)


def _run(
    joint: Joint, centre: Array, root: Array, settings: Sampling, thin: int, seed: int
) -> Sample:
    arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, density = len(centre), bind(joint, centre, root)
    model = from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
    )
    # A blocking call would swallow Ctrl-C and return the chains cut short.
    sampler = nutpie.sample(
        model,
        draws=settings.draws * thin,
        tune=settings.tune,
        chains=settings.chains,
        cores=1,
        seed=seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    draws = joint.layout.prior.constrain(centre + trace.posterior["z"].values[:, ::thin] @ root.T)
    stats = {ours: trace.sample_stats[theirs].values for ours, theirs in STATISTICS.items()}
    diverging = stats.pop("diverging").reshape(settings.chains, -1, thin).any(axis=2)
    r_hat, ess = mixing(joint.layout.reported(draws))
    kept = {name: values[:, ::thin] for name, values in stats.items()}
    return Sample(draws, diverging, **kept, r_hat=r_hat, ess_bulk=ess, attempts=1)
