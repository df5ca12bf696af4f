import numpy as np
import pytest
from scipy.optimize import brentq, newton
from scipy.special import lambertw

from ddesweep import Model, analyze, sweep
from helpers import names


def ring(n):
    """Its characteristic equation at zero is (z + 1)^n = -a^n exp(-n z tau)."""
    equations = {f"x{i}": f"-x{i} {'+' if i else '-'} a*tanh(x{(i - 1) % n}(t - tau))" for i in range(n)}
    return Model(equations, {"a": 0.9, "tau": 1}, dict.fromkeys(equations, 0.1))


@pytest.mark.parametrize(("n", "a", "tau"), [(24, 0.9, 1), (24, 1.1, 0.3), (50, 0.95, 2)])
def test_a_ring_against_lambert_w(n, a, tau):
    gains = a * np.exp(1j * np.pi * (2 * np.arange(n) + 1) / n)
    roots = lambertw(gains * tau * np.exp(tau)) / tau - 1
    rightmost = roots[np.argmax(roots.real)]
    result = analyze(ring(n), {"a": a, "tau": tau})
    assert names(result.region) == ("steady" if rightmost.real < 0 else "unstable")
    assert complex(result.root_real.item(), result.root_imag.item()) == pytest.approx(
        complex(rightmost.real, abs(rightmost.imag)), abs=1e-9
    )
    assert result.unstable_roots.item() == (roots.real > 0).sum()


def test_the_hopf_point_of_a_ring():
    omega = np.sqrt(1.005**2 - 1)
    result = sweep(ring(24), {"tau": [0.1, 1]}, {"a": 1.005}, simulation=False)
    assert result.boundary.item() == pytest.approx((np.pi / 24 - np.arctan(omega)) / omega, rel=1e-8)


@pytest.mark.slow
def test_a_chain_of_200_states():
    stages, beta, mu = 198, 3.0, 0.02
    equations = {"S": "mu - mu*S - f", "I": f"k*E{stages - 1} - (1 + mu)*I"}
    equations |= {f"E{i}": f"{f'k*E{i - 1}' if i else 'f'} - (k + mu)*E{i}" for i in range(stages)}
    model = Model(
        equations,
        {"beta": beta, "mu": mu, "k": stages, "tau": 0.5},
        dict.fromkeys(equations, 0) | {"S": 0.99, "I": 0.01},
        definitions={"f": "beta*S*I(t - tau)"},
        epidemic={"infected": list(equations)[1:], "new_infections": {"E0": "f"}},
    )

    def offspring(z):
        return beta * np.exp(-0.5 * z) * (stages / (z + stages + mu)) ** stages / (z + 1 + mu)

    result = analyze(model)
    assert names(result.region) != "undetermined"
    assert result.reproduction_number.item() == pytest.approx(offspring(0), rel=1e-10)
    assert result.S_eq[1].item() == pytest.approx(1 / offspring(0), rel=1e-10)
    assert result.root_real[0].item() == pytest.approx(brentq(lambda z: offspring(z) - 1, 0, 3, xtol=1e-14), rel=1e-9)


def test_a_closed_ring_has_the_roots_that_its_total_leaves():
    """(z + 1)^n = exp(-n z tau), without the root at zero."""
    n, tau = 12, 0.5
    equations = {f"x{i}": f"x{(i - 1) % n}(t - tau) - x{i}" for i in range(n)}
    result = analyze(Model(equations, {"tau": tau}, dict.fromkeys(equations, 0) | {"x0": n}))
    root = lambertw(np.exp(2j * np.pi / n) * tau * np.exp(tau)) / tau - 1
    assert complex(result.root_real.item(), result.root_imag.item()) == pytest.approx(root, abs=1e-9)
    assert result.x5_eq.item() == pytest.approx(1, rel=1e-12)


def test_a_closed_chain_with_its_total_and_its_force_of_infection():
    """Erlang stages of infection. Those rows are full."""
    stages, beta, tau = 30, 2.5, 2.0
    equations = {"S": f"k*I{stages - 1}(t - tau) - f"}
    equations |= {f"I{i}": f"{f'k*I{i - 1}' if i else 'f'} - k*I{i}" for i in range(stages)}
    infected = list(equations)[1:]
    model = Model(
        equations,
        {"beta": beta, "k": stages, "tau": tau},
        dict.fromkeys(equations, 0) | {"S": 0.99, "I0": 0.01},
        definitions={"f": f"beta*S*({' + '.join(infected)})"},
        epidemic={"infected": infected, "new_infections": {"I0": "f"}},
    )
    force = beta * (1 - 1 / beta) / (1 + tau)

    def characteristic(z):
        passed = (stages / (z + stages)) ** stages
        return 1 - (1 - passed) / z + force * (1 - passed * np.exp(-z * tau)) / z

    with np.errstate(all="ignore"):  # some starts lead nowhere
        roots = [newton(characteristic, 0.1 + 1j * omega, tol=1e-13, disp=False) for omega in np.arange(0.5, 4, 0.25)]
        rightmost = max((z for z in roots if abs(characteristic(z)) < 1e-10), key=np.real)
    result = analyze(model).isel(branch=1)
    assert (result.root_real.item(), result.root_imag.item()) == pytest.approx(
        (rightmost.real, abs(rightmost.imag)), abs=1e-9
    )
