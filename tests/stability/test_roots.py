import numpy as np
import pytest
from scipy.special import lambertw

from ddesweep import analyze, sweep
from ddesweep._jit.decorators import entry
from ddesweep._stability.roots import chebyshev
from ddesweep._stability.roots import rightmost as roots
from ddesweep._stability.roots.linearisation import new_linearisation
from helpers import linear_feedback, names
from oracles import dense_roots


def _rightmost(lags, linear):
    return roots.rightmost(lags, linear)


_rightmost.__module__ = roots.__name__  # cached with the code that it calls
rightmost = entry(_rightmost)


def fast_path(matrices, delays):
    """Without the fallback behind it."""
    linear = new_linearisation(len(matrices[0]), np.zeros((len(delays) - 1, 0), int), np.zeros(0, int))
    linear.jacobians[:] = matrices
    return rightmost(np.array(delays[1:], float), linear)[:3]


def test_scalar_equations_against_lambert_w():
    random = np.random.default_rng(1)
    for _ in range(1500):
        a, b, tau = (
            random.uniform(-3, 1.5),
            random.normal() * 10 ** random.uniform(-2, 0.7),
            10 ** random.uniform(-3, 1.8),
        )
        exact = a + lambertw(b * tau * np.exp(-a * tau), np.arange(-300, 301), tol=1e-15) / tau
        root, count, status = fast_path([[[a]], [[b]]], [0, tau])
        assert status == roots.CERTAIN
        assert count == (exact.real > 0).sum()
        assert root == pytest.approx(complex(exact[300].real, abs(exact[300].imag)), rel=1e-8, abs=1e-11)


def random_system(random):
    n, count = random.integers(1, 6), random.integers(1, 4)
    matrices = random.normal(size=(count + 1, n, n)) * (random.random((count + 1, n, n)) < random.uniform(0.3, 1))
    matrices[1:] *= random.uniform(0.05, 1.5)
    matrices[0] -= random.uniform(0.1, 2.5) * np.eye(n)
    return matrices / np.sqrt(n), [0, *(random.uniform(0.05, 1, count) * random.choice([0.3, 2, 15]))]


@pytest.mark.slow
def test_random_systems_against_the_dense_method():
    random = np.random.default_rng(2)
    counts = set()
    for _ in range(200):
        matrices, delays = random_system(random)
        exact = dense_roots(matrices, delays)
        units = 10 ** random.uniform(-6, 6, len(matrices[0]))
        root, count, status = fast_path(matrices * units / units[:, None], delays)
        assert status == roots.CERTAIN
        assert count == (exact.real > 0).sum()
        assert root == pytest.approx(complex(exact[0].real, abs(exact[0].imag)), abs=1e-7)
        counts.add(count)
    assert 0 in counts
    assert max(counts) > 10


@pytest.mark.parametrize("n", [6, 16, 40])
def test_dense_blocks_against_lambert_w(n):
    """x' = -x + B x(t - tau) has the roots of a scalar equation for each eigenvalue of B. Those lie close together, so
    that the determinant turns fast."""
    random = np.random.default_rng(n)
    for _ in range(10):
        coupling = random.uniform(-3, 2) * np.eye(n) + 0.3 * random.normal(size=(n, n)) / np.sqrt(n)
        tau = random.uniform(0.3, 6)
        exact = lambertw(np.linalg.eigvals(coupling)[:, None] * tau * np.exp(tau), np.arange(-20, 21), 1e-15) / tau - 1
        best = exact.flat[exact.real.argmax()]
        root, count, status = fast_path([-np.eye(n), coupling], [0, tau])
        assert (count, status) == ((exact.real > 0).sum(), roots.CERTAIN)
        assert root == pytest.approx(complex(best.real, abs(best.imag)), abs=1e-9)


@pytest.mark.parametrize("gain", [0.5, 2, -3])
def test_the_multiple_root_of_identical_units(gain):
    n, tau = 12, 1.5
    coupling = gain * np.eye(n) - 0.4 * gain / n * np.ones((n, n))  # its eigenvalues are gain, and once 0.6 gain
    gains = np.array([gain] * (n - 1) + [0.6 * gain])
    exact = lambertw(gains[:, None] * tau * np.exp(tau), np.arange(-9, 10), 1e-15) / tau - 1
    root, count, status = fast_path([-np.eye(n), coupling], [0, tau])
    assert (count, status) == ((exact.real > 0).sum(), roots.CERTAIN)
    assert root == pytest.approx(exact[0, 9], abs=1e-11)


def test_the_fallback_against_the_dense_method():
    random = np.random.default_rng(3)
    for _ in range(25):
        matrices, delays = random_system(random)
        ours, exact = chebyshev.leading_roots(matrices, np.array(delays[1:])), dense_roots(matrices, delays)
        assert (ours.real > 0).sum() == (exact.real > 0).sum()
        assert ours[0].real == pytest.approx(exact[0].real, abs=1e-7)


def test_a_double_root():
    result = analyze(linear_feedback(), {"b": -np.exp(-1)})
    assert names(result.region) == "steady"
    assert result.root_real.item() == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("parameters", [{"b": -np.pi / 2}, {"a": 1, "b": -1, "tau": 0.5}, {"a": 1, "b": -1}, {"b": 0}])
def test_a_root_on_the_axis_is_undetermined(parameters):
    assert names(analyze(linear_feedback(), parameters).region) == "undetermined"


def test_rates_a_thousand_times_the_inverse_delay():
    result = sweep(linear_feedback(), {"b": [-999, -1001]}, {"a": -1000}, simulation=False)
    assert list(names(result.region)) == ["steady", "unstable"]
