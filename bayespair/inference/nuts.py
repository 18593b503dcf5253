"""Stage one by NUTS: share out the chains, judge each pair's, and rerun the pairs that fall short.

A job is one chain, not one pair. Pairs are few and uneven, and would leave cores idle at the end.
"""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.inference.arviz_versions import mixing
from bayespair.inference.covariance import power
from bayespair.inference.modes import Mode, describe, fit_joints
from bayespair.inference.result import ESS, R_HAT, Attempt, Estimator, Sample, Sampling, Whitening
from bayespair.model.layout import Layout
from bayespair.model.system import Component, System

# Each rerun's target acceptance rate, and the factor on its tuning.
_RERUNS = ((0.95, 2), (0.99, 4), (0.998, 4))


def _run_chain(
    shared: tuple[System, list[Array], int], job: tuple[Component, Attempt, int]
) -> tuple[Mode, dict[str, Array]]:
    """Every chain finds the mode for itself, which costs less than waiting to be told."""
    from bayespair.inference.chain import run_chain  # Only where chains run is Numba needed.

    (system, alone, entropy), (component, attempt, chain) = shared, job
    joint = Joint.of(system, component)
    (optimum,) = fit_joints([joint], alone)
    seed = np.random.SeedSequence(entropy, spawn_key=(*component, attempt.number, chain))
    draws = run_chain(joint, optimum.x, attempt, seed.generate_state(1).item())
    return describe(optimum, joint), draws


def sample_components(
    system: System,
    alone: list[Array],
    components: Sequence[Component],
    estimator: Estimator,
    runner: Runner,
) -> Generator[tuple[Component, Mode, Sample], None, None]:
    """Each component's best sample, as soon as it is final. Those that are rerun come last."""
    settings, seed = estimator.sampling or Sampling(), estimator.seed
    due = dict.fromkeys(components, Attempt(1, settings))
    best: dict[Component, Sample] = {}
    while due:
        attempts, due = due, {}
        jobs = [(*item, chain) for item in attempts.items() for chain in range(settings.chains)]
        with closing(runner.map(_run_chain, (system, alone, seed), jobs, "Sampling chains")) as run:
            for component, attempt in attempts.items():
                modes, chains = zip(*islice(run, settings.chains), strict=True)
                layout = Joint.of(system, component).layout
                last = _gather(chains, layout, attempt.number)
                sample = min(last, best.pop(component, last), key=_faults)
                if any(_faults(sample)) and attempt.number <= len(_RERUNS):
                    best[component], due[component] = sample, _more_careful(last, layout, settings)
                else:
                    yield component, modes[0], sample._replace(attempts=attempt.number)
            next(run, None)  # Lets the run end, which keeps its workers warm.


def _gather(chains: Sequence[dict[str, Array]], layout: Layout, attempts: int) -> Sample:
    stacked = {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
    r_hat, ess = mixing(layout.reported(stacked["draws"]))
    return Sample(**stacked, r_hat=r_hat, ess_bulk=ess, attempts=attempts)


def _faults(sample: Sample) -> tuple[bool, int]:
    """Whether it mixes poorly, and how often it diverges."""
    # A short run cannot meet the usual limits however well it mixes.
    total = sample.diverging.size
    most_r_hat, least_ess = max(R_HAT, 1 + 30 / total), min(ESS, total / 10)
    return sample.r_hat >= most_r_hat or sample.ess_bulk <= least_ess, sample.divergences


def _more_careful(last: Sample, layout: Layout, settings: Sampling) -> Attempt:
    """The attempt after one that fell short."""
    target, longer = _RERUNS[last.attempts - 1]
    target = max(target, settings.target_accept)
    careful = replace(settings, target_accept=target, tune=longer * settings.tune)
    flat, whitening = layout.prior.unconstrain(last.draws).reshape(-1, layout.size), None
    if last.ess_bulk > 2 * layout.size:
        whitening = Whitening(flat.mean(axis=0), power(np.atleast_2d(np.cov(flat.T)), 0.5))
    return Attempt(last.attempts + 1, careful, 2 if _faults(last)[0] else 1, whitening)
