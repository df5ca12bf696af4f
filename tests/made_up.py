"""Windows, returns and runs that no integrator has made, for testing the rules and the refinement directly."""

import numpy as np

from ddesweep import Model
from ddesweep._behaviour import batch, refinement
from ddesweep._behaviour.observers import growth_rates, poincare, statistics
from ddesweep._behaviour.observers.bundle import new_observers
from ddesweep._behaviour.outcomes import CURRENT, PREVIOUS, UNRESOLVED
from ddesweep._behaviour.rules import verdict
from ddesweep._codegen.building import compiled
from ddesweep._integration.methods.rk4 import RK4
from ddesweep._jit.decorators import entry
from ddesweep._labels import Behaviour, Remark
from ddesweep._system.point import prepare

LANE = 3
WINDOW = 1000.0  # steps
STEP = 0.01
TOLERANCE = 1e-6

# Rests at 0, where the root is -a, and at 1, where it is a.
BISTABLE = Model({"x": "a*x*(x - 1)"}, {"a": 1}, {"x": 0.5})
LINEAR = Model({"x": "a*x"}, {"a": 1}, {"x": 0.5})
# R0 = a. Above 1 it rests at S = 1/a, I = (1 - 1/a)/2.
EPIDEMIC = Model(
    {"S": "1 - S - 2*a*S*I", "I": "2*a*S*I - 2*I"},
    {"a": 2},
    {"S": 1, "I": 0.1},
    epidemic={"infected": ["I"], "new_infections": {"I": "2*a*S*I"}},
)


@entry
def _start(system, observers, progress):
    prepare(system, observers.constants[LANE], observers.begins[LANE])
    statistics.open_run(system, observers.statistics, LANE, observers.begins[LANE])
    growth_rates.start(observers.growth[LANE])
    poincare.start(observers.section.returns[LANE])
    refinement.start(progress[0])


@entry
def _judge_window(system, observers, may_stop):
    return verdict.of_window(system, observers, LANE, TOLERANCE, may_stop)


@entry
def _decide(system, method, settings, observers, progress):
    return refinement.decide(system, method, settings, observers, progress[0], LANE).value


class Point:
    """One lane's observers, for a model with one parameter."""

    def __init__(self, model=BISTABLE, a=1.0, step=None):
        self.system = compiled(model._symbolic, stepping=False)
        self.settings = batch.settings(self.system, None, TOLERANCE, step, early_stop=True, peaks=0)
        self.observers, self.progress = new_observers(self.system, self.settings), np.zeros(1, refinement.PROGRESS)
        self.observers.constants[LANE, 0] = a
        _start(self.system, self.observers, self.progress)
        self.run, self.stats = self.observers.runs[LANE], self.observers.statistics[..., LANE]
        self.verdict, self.previous = (self.observers.outcomes.verdicts[LANE, k] for k in (CURRENT, PREVIOUS))
        self.measures = self.observers.outcomes.measures[LANE, CURRENT]
        self.run["first_step"], self.run["h"], self.run["parts"], self.run["window"] = STEP, STEP, 1, 5
        self.run["window_start"], self.run["window_end"], self.run["previous_length"] = 2 * WINDOW, 3 * WINDOW, WINDOW
        self.verdict["label"] = self.previous["label"] = UNRESOLVED
        self.verdict["period"] = np.nan

    @property
    def outcome(self):
        label = self.verdict["label"]
        return None if label == UNRESOLVED else Behaviour(label), Remark(self.verdict["remark"])

    def see(self, solution):
        """The statistics of a function of time. This window runs from t = 0 to 10, and the one before from -10."""
        before, now = (np.atleast_2d(solution(STEP * np.arange(start, start + WINDOW + 1))) for start in (-WINDOW, 0))
        self.stats[statistics.OLD_LOW], self.stats[statistics.OLD_HIGH] = before.min(axis=1), before.max(axis=1)
        self.stats[statistics.LOW], self.stats[statistics.HIGH] = now.min(axis=1), now.max(axis=1)
        self.stats[statistics.WINDOW_INTEGRAL] = WINDOW * now.mean(axis=1)
        self.stats[statistics.PEAK] = np.maximum(self.stats[statistics.PEAK], np.abs([before, now]).max(axis=(0, 2)))
        self.observers.state[: len(now)] = now[:, -1]
        return self

    def oscillate(self, maxima, low=2.0, mean=2.5):
        """Segments of equal length that fill the window, with these maxima. The window before had the same range."""
        section, count = self.observers.section, len(maxima)
        self.see(lambda t: np.where(np.arange(len(t)) % 2, low, max(maxima)))
        positions = self.run["window_start"] + WINDOW * np.arange(count + 1) / count
        section.positions[LANE, : count + 1] = positions
        segments = section.segments[LANE, : count + 1, :, 0]
        segments[:, poincare.MINIMUM], segments[1:, poincare.MAXIMUM] = low, maxima
        segments[:, poincare.INTEGRAL_TO_END], segments[:, poincare.AT_END] = mean * positions, mean
        section.maxima[LANE, :count] = np.column_stack([positions[1:] - 0.75 * WINDOW / count, maxima])
        section.returns["count"][LANE], section.returns["maxima"][LANE] = count + 1, count
        section.returns["modulation"][LANE] = np.ptp(maxima) / (max(maxima) - low)
        return self

    def judge(self, *, last=False, may_stop=True):
        """The label and the remark if the window ends the run, or else None."""
        self.run["end"] = self.run["window_end"] * (1 if last else 10)
        self.run["t_end"] = self.run["end"] * STEP
        return self.outcome if _judge_window(self.system, self.observers, may_stop) else None

    def decide(self):
        return refinement.Decision(_decide(self.system, RK4, self.settings, self.observers, self.progress))
