"""A chain leaves nothing behind in the interpreter."""

import ctypes

import pytest

import bayespair as bp
from tests.panels import persistent, quietly


def thread_states():
    def call(name, *pointers):
        kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, *[ctypes.c_void_p] * len(pointers))
        return kind((name, ctypes.pythonapi))(*pointers)

    state, count = call("PyInterpreterState_ThreadHead", call("PyInterpreterState_Get")), 0
    while state:
        state, count = call("PyThreadState_Next", state), count + 1
    return count


@pytest.mark.slow
@pytest.mark.sampler
def test_chains_give_back_their_threads_states():
    model = bp.Model(persistent("ab", 80, 2))
    settings = {"draws": 30, "tune": 30, "seed": 1, "executor": 1, "progress": False}
    quietly(model.fit, "nuts", chains=2, **settings)
    before = thread_states()
    quietly(model.fit, "nuts", chains=12, **settings)
    assert thread_states() < before + 6  # Threads that are ending may linger, but not one for each.
