"""Cycles that are extrapolated from the approach to them."""

import numpy as np
import pytest

from ddesweep import Model, sweep
from ddesweep._behaviour.observers import lapse, poincare, statistics
from ddesweep._behaviour.outcomes import GREATEST, LEAST, MEAN
from ddesweep._jit.decorators import entry
from ddesweep._labels import Behaviour
from ddesweep._numerics import extrapolation
from helpers import names
from made_up import LANE, STEP, WINDOW, Point

PERIODS = np.arange(20)


@entry
def _fit(recurrence, sequence, differences, order, radius):
    extrapolation.prepare(recurrence, differences, 1, len(differences) - order, order)
    extrapolation.fit(recurrence, order)
    return extrapolation.limit(recurrence, order, sequence, 1), extrapolation.has_roots_within(
        recurrence, order, radius
    )


@pytest.mark.parametrize("ratios", [[0.9], [-0.8, 0.5], [0.6 + 0.7j, 0.6 - 0.7j, 0.3], [1.1, 0.5]])
def test_geometric_terms_are_removed_and_their_ratios_bounded(ratios):
    sequence = (7 + sum(ratio**PERIODS for ratio in ratios).real)[::-1].copy()
    for margin in (0.99, 1.01):
        radius = margin * np.abs(ratios).max()
        found = _fit(extrapolation.new_recurrence(), sequence, -np.diff(sequence), len(ratios), radius)
        assert found == (pytest.approx(7, rel=1e-9), margin > 1)


def approaching(maxima, may_foresee=True):
    point = Point().oscillate(maxima)
    point.run["may_foresee"] = may_foresee
    return point


@pytest.mark.parametrize("left", [0.8**PERIODS, 0.85**PERIODS * np.cos(2 * PERIODS) + 0.5**PERIODS])
def test_the_limit_of_a_geometric_approach_is_the_cycle(left):
    assert approaching(3 + 0.01 * left, may_foresee=False).judge() is None
    point = approaching(3 + 0.01 * left)
    assert point.judge()[0] == Behaviour.PERIODIC
    assert point.measures[[LEAST, GREATEST, MEAN], 0] == pytest.approx([2, 3, 2.5], rel=1e-9)
    assert point.verdict["period"] == pytest.approx(WINDOW * STEP / len(PERIODS))


def test_a_doubled_period_keeps_both_its_maxima():
    point = approaching(3 + 0.2 * (PERIODS % 2) + 0.01 * 0.8**PERIODS)
    assert point.judge()[0] == Behaviour.PERIODIC
    assert [point.measures[GREATEST, 0], point.verdict["period"]] == pytest.approx([3.2, WINDOW * STEP / 10])


@pytest.mark.parametrize(
    "left",
    [
        pytest.param(np.cos(2 * PERIODS), id="a torus"),
        pytest.param(0.8**PERIODS + 0.01 * (-1.1) ** PERIODS, id="a saddle"),
        pytest.param(0.7**PERIODS + 0.01 * (-1) ** PERIODS, id="a small doubling"),
        pytest.param((80 + PERIODS) ** -0.5, id="at a bifurcation"),
        pytest.param(100 * 0.9**PERIODS, id="far from the limit"),
    ],
)
def test_no_other_approach_is_extrapolated(left):
    assert approaching(3 + 0.01 * left).judge() is None


def test_a_trace_that_may_be_returning_is_waited_for():
    point = approaching(3 + 0.01 * 0.8**PERIODS)
    point.stats[statistics.PEAK] = 4e6
    assert point.judge() is None


def test_an_extreme_that_lies_on_a_return_is_not_extrapolated():
    maxima = 3 + 0.01 * 0.8**PERIODS
    point = approaching(maxima)
    point.observers.section.segments[LANE, : len(maxima), poincare.AT_END, 0] = maxima
    assert point.judge() is None


@entry
def _move_section(section):
    has_lapsed = lapse.has_occurred(section, LANE)
    section.runs[LANE].window_start = section.runs[LANE].window_end
    lapse.recentre(section, LANE)
    return has_lapsed


@pytest.mark.parametrize("periods_without", [1, 5])
def test_a_section_that_is_no_longer_crossed_moves_to_the_mean_since(periods_without):
    point, gap = Point().oscillate(np.full(10, 3.0), mean=2.5), periods_without * WINDOW / 10
    point.stats[statistics.INTEGRAL] = 2.5 * point.run["window_end"] + 2.1 * gap
    point.run["window_end"] += gap
    assert _move_section(point.observers.section) == (periods_without == 5)
    assert point.observers.section.levels[LANE] == pytest.approx(2.1)


def test_a_weakly_damped_forced_oscillator_is_known_before_its_transient_is_over():
    """The transient falls as exp(-d t), and is a hundredfold the tolerance until d t = 9.2."""
    d = np.array([0.01, 0.03, 0.1])
    model = Model({"x": "y", "y": "cos(2*pi*t) - 2*d*y - 16*x"}, {"d": 0.1}, {"x": 0, "y": 0})
    result = sweep(model, {"d": d})
    amplitude = 1 / np.abs(16 - 4 * np.pi**2 + 4j * np.pi * d)
    assert set(names(result.behaviour)) == {"periodic"}
    assert (result.t_stop * d < 9.2).all()
    np.testing.assert_allclose([result.x_max, -result.x_min], [amplitude, amplitude], rtol=2e-6)
    np.testing.assert_allclose(result.cycle_period, 1, rtol=1e-6)


def test_the_normal_form_of_a_hopf_bifurcation():
    """Its cycle has the radius sqrt(a) and the frequency 1 + a."""
    a = np.array([0.003, 0.01, 0.03, 0.1])
    equations = {"x": "a*x - y - (x + y)*(x^2 + y^2)", "y": "a*y + x + (x - y)*(x^2 + y^2)"}
    result = sweep(Model(equations, {"a": 0.1}, {"x": 0.5, "y": 0}), {"a": a}, simulation={"t_end": 1e4})
    assert set(names(result.behaviour)) == {"periodic"}
    np.testing.assert_allclose([result.x_max, result.cycle_period], [np.sqrt(a), 2 * np.pi / (1 + a)], rtol=2e-6)
