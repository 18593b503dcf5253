"""A pair's start changes the length of its climb, and not where that ends."""

import pytest

import bayespair as bp
from bayespair.backends.joint import Joint
from bayespair.inference.modes import climb, estimates_alone, start_of
from tests.panels import diaries


def pair_and_start(copula, **truth):
    system = bp.Model(diaries(40, 20, "ab", **truth), copula=copula)._plain.plan.system
    joint = Joint.of(system, (0, 1))
    return joint, start_of(joint, estimates_alone(system.margins))


@pytest.mark.parametrize(
    ("copula", "truth"),
    [
        ("frank", {}),
        ("gumbel", {"dependence": -0.5}),  # Held at its bound.
        ("bb1", {}),
        ("independence", {}),
        ("frank", {"unit_sd": 0.0}),
    ],
)
def test_it_ends_where_the_crude_start_does(copula, truth):
    joint, start = pair_and_start(copula, **truth)
    guessed, crude = climb([joint, joint], [start, joint.layout.start])
    assert guessed.converged and crude.converged
    assert guessed.point.value == pytest.approx(crude.point.value, abs=0.01)


def test_the_dependence_of_units_starts_most_of_the_way_to_its_mode():
    joint, start = pair_and_start("frank", unit_correlation=0.7)
    (mode,) = climb([joint], [start])
    assert (abs(start - mode.x) < abs(joint.layout.start - mode.x) / 3)[-2:].all()
