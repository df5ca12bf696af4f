"""Rest that is called before the run is there."""

import numpy as np
import pytest

from ddesweep import Model, simulate, sweep
from helpers import backward, logistic, names


def test_the_run_is_at_its_final_state_by_the_time_that_is_given():
    model = logistic("x(t - tau)", tau=1)
    for point in sweep(model, {"tau": [0, 0.3, 1, 1.5]}).x_final:
        result = sweep(model, {}, {"tau": point.tau.item()})
        state = simulate(model, [result.t_stop.item()], {"tau": point.tau.item()}, tolerance=1e-9).x.item()
        assert point.item() == pytest.approx(1, rel=1e-4)
        assert abs(state - point.item()) <= result.step_error.item() + 1e-9


def test_a_decay_that_outlasts_a_given_end_is_not_foreseen():
    model = Model({"x": "1 - x"}, {}, {"x": 2})
    result = sweep(model, {}, simulation={"t_end": 6})
    assert (names(result.behaviour), result.t_stop.item()) == ("undecided", 6)
    assert result.x_final.item() == pytest.approx(1 + np.exp(-6), rel=1e-6)


@pytest.mark.parametrize("size", [1, 1e-2])
def test_a_stable_cycle_close_round_a_stable_focus_is_not_taken_for_it(size):
    """r' = r (-e + r^2 - r^4), about (10, 10) and in units of `size`. Cycles: r^2 = (1 ± sqrt(1 - 4e))/2."""
    square = "((x - 10)^2 + (y - 10)^2)/size^2"
    equations = {"x": "g*(x - 10) - 5*(y - 10)", "y": "g*(y - 10) + 5*(x - 10)"}
    definitions = {"g": f"0.2*(-e + {square} - ({square})^2)"}
    model = Model(equations, {"e": 0.1, "r": 1, "size": size}, {"x": "10 + r*size", "y": 10}, definitions=definitions)
    result = sweep(
        model, {"e": [0.02, 0.06, 0.1, 0.13, 0.17, 0.2, 0.28, 0.32], "r": np.linspace(0.1, 1.5, 8)}, stability=False
    )
    outside = result.r**2 > (1 - np.sqrt(np.maximum(1 - 4 * result.e, 0))) / 2
    cycles = (outside & (result.e < 0.25)).transpose("e", "r")
    assert (names(result.behaviour) == np.where(cycles, "periodic", "steady")).all()


def test_a_second_equilibrium_close_to_the_first_is_not_passed_over():
    """From far above, x falls to the upper of two stable states, which is a small share of its start."""
    model = Model({"x": "-x*(x - a)*(x - 2*a)/(a^2 + x^2)"}, {"a": 1}, {"x": 1})
    result = sweep(model, {"a": np.geomspace(2e-4, 0.2, 16)}, stability=False)
    assert result.x_mean.values == pytest.approx(2 * result.a.values, rel=1e-6)


def test_the_basins_of_a_backward_bifurcation():
    """S + I = 1, so I grows where beta (1 - I)(1 + 4 I) is above 0.5."""
    result = sweep(backward(), {"beta": np.linspace(0.33, 0.49, 12), "I0": np.geomspace(0.002, 0.9, 12)})
    threshold = (3 - np.sqrt(25 - 8 / result.beta)) / 8
    endemic = (threshold < result.I0).transpose("beta", "I0")
    assert (names(result.behaviour) == np.where(endemic, "endemic", "disease_free")).all()
