"""Epidemics with several states that receive new infections: groups, patches and strains."""

import numpy as np
import pytest
from scipy.optimize import brentq

from ddesweep import Model, analyze, sweep
from helpers import names
from oracles import dense_roots

GROUPS = 6
RANDOM = np.random.default_rng(0)
CONTACTS = (RANDOM.uniform(0.5, 1.5, (GROUPS, GROUPS)) + 3 * np.eye(GROUPS)).round(2)
SIZES = (RANDOM.uniform(0.5, 1.5, GROUPS) / GROUPS).round(2)


def epidemic(equations, infections, parameters, history):
    return Model(equations, parameters, history, epidemic={"infected": list(infections), "new_infections": infections})


def sirs(mu):
    """With immunity of a fixed length. Without deaths, each group keeps its total."""
    equations, infections, history = {}, {}, {}
    for i in range(GROUPS):
        infections[f"I{i}"] = f"beta*S{i}*({' + '.join(f'{CONTACTS[i, j]}*I{j}' for j in range(GROUPS))})"
        equations[f"S{i}"] = f"{mu}*({SIZES[i]} - S{i}) - {infections[f'I{i}']} + exp(-{mu}*tau)*I{i}(t - tau)"
        equations[f"I{i}"] = f"{infections[f'I{i}']} - (1 + {mu})*I{i}"
        history |= {f"S{i}": SIZES[i], f"I{i}": 0}
    return epidemic(equations, infections, {"beta": 2, "tau": 2}, history)


def endemic(mu, beta, tau):
    """S and I, by an iteration that falls to them from the groups' sizes."""
    per_case, infected = 1 + (-np.expm1(-mu * tau) / mu if mu else tau), SIZES
    for _ in range(2000):
        force = beta * CONTACTS @ infected
        infected = SIZES * force / (1 + mu + per_case * force)
    return SIZES - per_case * infected, infected


def rightmost(mu, beta, tau):
    susceptible, infected = endemic(mu, beta, tau)
    force, spread, one = np.diag(beta * CONTACTS @ infected), beta * susceptible[:, None] * CONTACTS, np.eye(GROUPS)
    now = np.block([[-mu * one - force, -spread], [force, spread - (1 + mu) * one]])
    roots = dense_roots([now, np.exp(-mu * tau) * np.eye(2 * GROUPS, k=GROUPS)], [0, tau])
    return roots[np.abs(roots) > 1e-7][0]  # those of the totals aside


@pytest.mark.parametrize("mu", [0.02, 0])
def test_groups_across_their_threshold(mu):
    threshold = (1 + mu) / np.abs(np.linalg.eigvals(SIZES[:, None] * CONTACTS)).max()
    betas = threshold * np.array([0.3, 0.9, 1.3, 4, 20])
    result = sweep(sirs(mu), {"beta": betas}, simulation=False, stability={"along": "beta"})
    np.testing.assert_allclose(result.reproduction_number, betas / threshold, rtol=1e-12)
    assert list(result.I0_eq.count("branch")) == [1, 1, 2, 2, 2]
    assert result.boundary[0, 0].item() == pytest.approx(threshold, rel=1e-10)
    for k in range(2, len(betas)):
        found, root = result.isel(beta=k, branch=1), rightmost(mu, betas[k], 2)
        assert [found[f"I{i}_eq"].item() for i in range(GROUPS)] == pytest.approx(endemic(mu, betas[k], 2)[1], rel=1e-9)
        assert (found.root_real.item(), found.root_imag.item()) == pytest.approx((root.real, abs(root.imag)), abs=1e-8)


@pytest.mark.parametrize("mu", [0.02, 0])
def test_the_hopf_point_of_groups(mu):
    result = sweep(sirs(mu), {"tau": [2, 12]}, simulation=False)
    expected = brentq(lambda tau: rightmost(mu, 2, tau).real, 2, 12, xtol=1e-11)
    assert result.boundary[1].item() == pytest.approx(expected, rel=1e-8)
    assert names(result.boundary_kind[1, 0]) == "hopf"


@pytest.mark.parametrize("mixing", [1e-9, 1e-5, 1e-3])
def test_a_patch_with_a_threshold_of_its_own(mixing):
    """The curve of the first patch's infection barely touches the second, where 1 = (1 - y)(0.2 + 8 y)."""
    infections = {"x": "(1 - x)*(2*x + e*y)", "y": "(1 - y)*(0.2*y + 8*y^2 + e*x)"}
    equations = {state: f"{new} - {state}" for state, new in infections.items()}
    result = analyze(epidemic(equations, infections, {"e": mixing}, {"x": 1e-3, "y": 1e-3}))
    assert names(result.region) == "multistable"
    second = np.sort(result.y_eq.values[result.x_eq.values > 0.4])
    np.testing.assert_allclose(second, [0, *np.sort(np.roots([8, -7.8, 0.8]))], atol=2 * mixing)


def test_strains_that_mutate_into_each_other_are_not_taken_for_groups():
    """The second cannot invade, but once it is common it holds its hosts."""
    infections = {"I": "S*(1.8*I + e*J)", "J": "S*(0.5*J*(1 + 12*J) + e*I)"}
    equations = {state: f"{new} - {state}" for state, new in infections.items()}
    equations["S"] = f"1 - S - {infections['I']} - {infections['J']}"
    result = analyze(epidemic(equations, infections, {"e": 1e-6}, {"S": 1, "I": 0.01, "J": 0.01}))
    assert names(result.region) == "multistable"
    assert result.J_eq.max().item() == pytest.approx(np.roots([6, -5.5, 0.5]).max(), abs=1e-4)
    assert result.I_eq.max().item() == pytest.approx(1 - 1 / 1.8, abs=1e-4)


def test_two_strains_exchange_on_both_branches_everywhere():
    infections = {"I": "a*S*I", "J": "b*S*J"}
    equations = {"S": "0.01*(1 - S) - a*S*I - b*S*J", "I": "a*S*I - I", "J": "b*S*J - 1.1*J"}
    model = epidemic(equations, infections, {"a": 2, "b": 2}, {"S": 1, "I": 0.01, "J": 0.01})
    axes = {"a": np.linspace(1.2, 5, 9), "b": np.linspace(1.5, 5, 12)}
    result = sweep(model, axes, simulation=False, stability={"along": "a"})
    np.testing.assert_allclose(result.boundary[:, 1:, 0], np.outer(axes["b"] / 1.1, [1, 1]), rtol=1e-9)
