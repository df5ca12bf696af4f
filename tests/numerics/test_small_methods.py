"""The small numerical methods, against NumPy, SciPy and closed forms."""

import math

import numpy as np
import pytest
import scipy.linalg
from scipy.interpolate import CubicHermiteSpline

from ddesweep._jit.lanes import LANES
from ddesweep._numerics import bracket, hermite, lu, search


def factored(matrix, row_sizes=None):
    a, pivots = np.array(matrix, float), np.zeros(len(matrix), np.int64)
    return lu.factor(a, pivots, np.ones(len(a)) if row_sizes is None else row_sizes.copy()), a, pivots


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_lu_agrees_with_lapack(n):
    for seed in range(5):
        random = np.random.default_rng(seed)
        matrix, b = random.normal(size=(n, n)), random.normal(size=n)
        is_regular, a, pivots = factored(matrix)
        assert is_regular
        assert list(pivots) == list(scipy.linalg.lu_factor(matrix)[1])
        assert lu.has_positive_determinant(a, pivots) == (np.linalg.det(matrix) > 0)
        assert lu.log_determinant(a) == pytest.approx(np.linalg.slogdet(matrix).logabsdet, abs=1e-10)
        expected = np.linalg.solve(matrix, b)
        lu.solve(a, pivots, b)
        assert b == pytest.approx(expected, rel=1e-9)


def test_lu_in_lanes_agrees_with_lapack():
    n, random = 7, np.random.default_rng(0)
    matrices, b = random.normal(size=(n, n, LANES)), random.normal(size=(n, LANES))
    expected = np.linalg.solve(matrices.transpose(2, 0, 1), b.T[..., None])[..., 0].T
    a, pivots = matrices.reshape(n * n, LANES), np.zeros((n, LANES))
    lu.factor_lanes(a, pivots, np.ones((n, LANES)), 1)
    lu.solve_lanes(a, pivots, b)
    assert b == pytest.approx(expected, rel=1e-9)


def test_the_units_of_rows_do_not_choose_pivots():
    matrix, units = np.random.default_rng(0).normal(size=(6, 6)), 2.0 ** np.array([40, -30, 0, 12, -7, 25])
    assert list(factored(units[:, None] * matrix, units)[2]) == list(scipy.linalg.lu_factor(matrix)[1])


def test_a_singular_matrix_leaves_its_undetermined_unknown_at_zero():
    is_regular, a, pivots = factored([[1, 2], [2, 4]])
    b = np.array([3.0, 6.0])
    lu.solve(a, pivots, b)
    assert not is_regular
    assert list(b) == [3, 0]


def zero_of(function, a, b, evaluations):
    ends = (a, function(a), b, function(b))
    for _ in range(evaluations):
        x = bracket.propose(ends)
        assert min(ends[0], ends[2]) <= x <= max(ends[0], ends[2])
        if abs(value := function(x)) < 1e-15:
            break
        ends = bracket.narrowed(ends, x, value)
    return x


@pytest.mark.parametrize(("a", "b"), [(0.0, 1.3), (1.3, 0.0)])
def test_illinois_is_fast_where_regula_falsi_stalls(a, b):
    """Here plain regula falsi gains a digit in about eight evaluations, and bisection in three."""
    assert zero_of(lambda x: x**10 - 1, a, b, 20) == pytest.approx(1, abs=1e-14)


def test_a_zero_beside_where_the_function_is_undefined():
    def function(x):
        return math.sqrt(2 - x) - 0.1 if x < 2 else math.nan

    assert zero_of(function, 0.0, 50.0, 30) == pytest.approx(1.99, abs=1e-14)


def test_a_zero_at_an_end():
    assert zero_of(lambda x: x - 0.1, 0.1, 3.0, 1) == 0.1


@pytest.mark.parametrize("stride", [1, 3])
def test_binary_search_agrees_with_numpy(stride):
    values = np.array([-1, 0, 0, 0, 2, 5, 5, 9.0])
    for count in (0, 1, 5, 8):
        for limit in (-np.inf, -1.0, 0.0, 1.0, 5.0, 9.0, np.inf):
            found = search.count_up_to(np.repeat(values, stride), count, stride, limit)
            assert found == np.searchsorted(values[:count], limit, side="right")


@pytest.mark.parametrize("theta", [0.0, 0.3, 1.0, 1.4])
def test_the_hermite_cubic_agrees_with_scipy(theta):
    data = (0.7, -2.0, 1.9, 0.4)
    cubic = CubicHermiteSpline([0, 1], data[::2], data[1::2])
    assert hermite.value(theta, *data) == pytest.approx(cubic(theta))
    assert np.dot(hermite.weights(theta), data) == pytest.approx(cubic(theta))
    assert hermite.derivatives(theta, *data) == pytest.approx((float(cubic(theta, 1)), float(cubic(theta, 2))))
