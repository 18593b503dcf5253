"""Generated code against PyTensor's own evaluation of the same graphs."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayespair.backends.codegen import cache, native
from bayespair.backends.codegen.kernels import Kernel
from bayespair.backends.codegen.lanes import LANES
from bayespair.model.graph import constant, log1mexp, probability, pt, pytensor, saturate

NODES = np.array([0.2, 0.5, 1.5])
FORMULAS = {
    "arithmetic": lambda x, y: (x + y + 2) * (x - y) * x / (1 + y**2) - (-x),
    "powers": lambda x, y: abs(x) ** y + x**1 + pt.sqr(y) + pt.sqrt(1 + x**2),
    "exponentials": lambda x, y: pt.exp(x) * pt.expm1(y) + pt.log(abs(x)) * pt.log1p(y**2),
    "logistic": lambda x, y: pt.sigmoid(x * y) + pt.softplus(x - y) + probability(30 * x),
    "normal": lambda x, y: pt.erfc(x * y) + pt.erfcinv(pt.sigmoid(x) + 0.5),
    "extremes": lambda x, y: pt.maximum(x**2, y) * pt.minimum(x, pt.exp(y)),
    "infinity": lambda x, y: pt.minimum(x * y, np.inf),
    "switches": lambda x, y: pt.switch(((x < y) & (x >= 0)) | (y <= -1), x * y, pt.exp(x)),
    "counting": lambda x, y: (pt.cast(x > 0, "float64") + pt.cast(pt.neq(x, y), "float64")) * x * y,
    "quadrature": lambda x, y: (NODES * pt.exp(-x * NODES) * y).sum() + (x + 0 * NODES).sum(),
    "filled": lambda x, y: pt.fill(NODES, x * y).sum(),
    "hidden": lambda x, y: constant(x) * x * y,
    "blocks": lambda x, y: saturate(80 * x) * log1mexp(abs(y)),
    "flat": lambda x, y: 0 * x + 3.0,
}
POINTS = np.random.default_rng(0).normal(size=(2, 25))


@pytest.fixture(autouse=True, scope="module")
def uncached():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_folder", lambda: None)
        yield


def by_pytensor(formula, order=2):
    """The value, gradient and upper triangle of the Hessian, with no rewriting of the graph."""
    x, y = pt.dscalars(2)

    def slope(value, by):
        return pytensor().grad(value, by, disconnected_inputs="ignore")

    outputs = [value := formula(x, y), dx := slope(value, x), dy := slope(value, y)]
    if order == 2:
        outputs += [slope(dx, x), slope(dx, y), slope(dy, y)]
    mode = pytensor().compile.mode.Mode(linker="py", optimizer=None)
    evaluate = pytensor().function([x, y], outputs, mode=mode, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return np.array([evaluate(*point) for point in POINTS.T], dtype=float).T


@numba.njit
def _run(address, points, out, count):
    native.call(address, points, out, count)


def natively(kernel, points):
    count = points.shape[1]
    padded = np.ascontiguousarray(np.pad(points, [(0, 0), (0, -count % LANES)]))
    out = np.empty((kernel.size, padded.shape[1]))
    _run(native.address(kernel), padded, out, count)
    return out[:, :count]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_vector_functions_match_numpys_over_all_doubles(name):
    rng = np.random.default_rng(0)
    special = [0.0, 1.0, np.inf, np.nan, 5e-324, 1e-310, 709.78, 709.79, 745.1, 746.0, 1.7e308]
    spreads = 10 ** rng.uniform(-323, 308, 20_000), *rng.uniform(0, [[2], [750]], (2, 20_000))
    x = np.concatenate([special, *spreads, 1 - 10 ** rng.uniform(-16, 0, 2_000)])
    x = np.append(x, -x)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    (found,) = natively(Kernel(name, getattr(pt, name), 1, 0, 0), x[None])
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize("name", FORMULAS)
def test_numpy_and_machine_code_agree_with_pytensor(name):
    kernel, expected = Kernel(name, FORMULAS[name], 2, 0, 2), by_pytensor(FORMULAS[name])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(kernel(POINTS), expected, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(natively(kernel, POINTS), expected, rtol=1e-9, atol=1e-11)


UNARY = ["neg", "abs", "sigmoid", "softplus", "sqr"]
BINARY = ["add", "sub", "mul", "maximum", "minimum"]
TREES = st.recursive(
    st.sampled_from(["x", "y", "x", "y", 0.0, 1.0, 2.0, -0.5]),
    lambda tree: (
        st.tuples(st.sampled_from(UNARY), tree) | st.tuples(st.sampled_from(BINARY), tree, tree)
    ),
    max_leaves=6,
)


@given(st.tuples(st.sampled_from(BINARY), TREES, TREES))
def test_simplifying_changes_no_random_formula(tree):
    def build(tree, x, y):
        if isinstance(tree, tuple):
            return getattr(pt, tree[0])(*(build(branch, x, y) for branch in tree[1:]))
        if isinstance(tree, float):
            return pt.constant(tree, dtype="float64")
        return x if tree == "x" else y

    def formula(x, y):
        return build(tree, x, y)

    kernel, expected = Kernel("random", formula, 2, 0, 1), by_pytensor(formula, 1)
    for found in (kernel(POINTS), natively(kernel, POINTS)):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        (lambda x: pt.sin(x), "Sin"),
        (lambda x: (x * NODES).prod(), "Prod"),
        (lambda x: (x * NODES).max(), "Max"),
        (lambda x: (x * NODES)[1], "Subtensor"),
        (lambda x: (x * np.eye(2)).sum(), "matrix"),
        (lambda x: pt.cast(x, "int64") * x, "Cast to int64"),
    ],
)
def test_an_operation_that_is_lacking_is_named(formula, named):
    with pytest.raises(NotImplementedError, match=f"{named}.* the code generator lacks"):
        Kernel("lacking", formula, 1, 0, 0)
