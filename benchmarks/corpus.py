"""Maps of models of the kinds that people publish, against loops over JiTCDDE and over TSDynamics.

JiTCDDE is in the `bench` extra, and `make build/tsdynamics/.installed` makes an environment for TSDynamics. Give the
names of some of the models to run only those.
"""

import contextlib
import itertools
import json
import subprocess
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from statistics import geometric_mean

import jitcdde
import numpy as np
import symengine
import sympy as sp

import ddesweep
from common import hardware, in_turn, one_core, report, require, timed
from ddesweep._model.expressions.algebra import TIME, evaluate
from ddesweep._model.expressions.functions import PRIMITIVES

FOLDER = Path(__file__).parents[1] / "tests" / "corpus"
MAPS = tomllib.loads((FOLDER / "maps.toml").read_text())
# Values on each axis, and the time up to which the peer runs: about the mean that a point needs to get its label.
SWEEPS = {
    "within_host": (24, 1400),
    "immune_response": (24, 2000),
    "htlv": (16, 45_000),
    "two_strains": (24, 410_000),
    "measles": (24, 300),
    "malaria": (24, 2100),
}
SAMPLE, FEW = 24, 5  # points that the peers are timed on; and of those, that they are checked and tuned on
PIECES = 20  # of a peer's run: it forgets the distant past only between calls
# The peer's `atol`. With the usual one it would take these models' troughs through zero, and blow up.
USUAL, IN_TROUGHS = 1e-10, {"htlv": 1e-100, "two_strains": 1e-100}
CHECKED_TIME, SAME = 0.02, 1e-3  # of the horizon; and of each state's size
TSDYNAMICS_PYTHON = Path(__file__).parents[1] / "build" / "tsdynamics" / "bin" / "python"
# Its solvers with error control, and its ways to evaluate the rates. The fastest pair is taken for each model.
METHODS = list(itertools.product(("rk45", "tsit5", "dop853", "cashkarp", "bs3"), ("jit", "interp")))
TARGETS = {"JiTCDDE": (80, 25), "TSDynamics": (16, 5)}  # for the geometric mean of the ratios, and for the least

Point = dict[str, float]


def standard(rate: sp.Expr) -> sp.Expr:
    """With SymPy's functions in place of ours."""
    for primitive in PRIMITIVES:
        rate = rate.replace(primitive.nodes[0], getattr(sp, primitive.name))
    return rate


def history_and_start(model: ddesweep.Model, point: Point) -> tuple[np.ndarray, np.ndarray]:
    form = model._symbolic
    values = dict(zip(form.parameters, (model.parameters | point).values(), strict=True))
    history = np.array([evaluate(h, values) for h in form.history], float)
    start = [h if y is None else evaluate(y, values) for h, y in zip(history, form.initial, strict=True)]
    return history, np.array(start, float)


class Jitcdde:
    """Compiled once, with the axes as control parameters."""

    def __init__(self, model: ddesweep.Model, axes: dict[str, np.ndarray]) -> None:
        self.model, form = model, model._symbolic
        controls = {name: symengine.Symbol(f"control{k}") for k, name in enumerate(axes)}
        values = dict(zip(form.parameters, (model.parameters | controls).values(), strict=True))
        lags = [symengine.sympify(lag).subs(values) for lag in form.lags]
        values |= {TIME: jitcdde.t} | {state: jitcdde.y(i) for i, state in enumerate(form.states)}
        values |= {tap.symbol: jitcdde.y(tap.state, jitcdde.t - lags[tap.lag]) for tap in form.taps}
        longest = max([float(lag.subs({controls[name]: axes[name].max() for name in axes})) for lag in lags], default=0)
        rates = [symengine.sympify(standard(rate)).subs(values) for rate in form.rates]
        self.dde = jitcdde.jitcdde(rates, control_pars=list(controls.values()), max_delay=longest, verbose=False)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # or it would read our pyproject.toml
            self.dde.compile_C(simplify=False)

    def finals(self, points: list[Point], time: float) -> np.ndarray:
        return np.array([self._final(point, time) for point in points])

    def _final(self, point: Point, time: float) -> np.ndarray:
        history, start = history_and_start(self.model, point)
        self.dde.purge_past()
        for when, state in ((-self.dde.max_delay - 1, history), (-1e-9, history), (0.0, start)):
            self.dde.add_past_point(when, state, np.zeros_like(state))
        self.dde.set_parameters(*point.values())
        self.dde.set_integration_parameters(rtol=1e-6, atol=IN_TROUGHS.get(self.model.name, USUAL), first_step=1e-3)
        self.dde.adjust_diff(1e-1)
        with contextlib.suppress(jitcdde.UnsuccessfulIntegration):  # a blow-up
            return [self.dde.integrate(end) for end in np.linspace(0, time, PIECES + 1)[1:]][-1]
        return np.full(len(start), np.nan)


class Tsdynamics:
    """In a process of its own, which inherits our one core and works only while we wait.

    It compiles a model without delays once. With delays the parameters are compiled in, so each point pays for that.
    """

    def __init__(self, model: ddesweep.Model, axes: dict[str, np.ndarray], server: subprocess.Popen) -> None:
        self.model, self.server, self.method, form = model, server, METHODS[0], model._symbolic
        self.controls = {name: f"control{k}" for k, name in enumerate(axes)}
        symbols = {name: sp.Symbol(control) for name, control in self.controls.items()}
        values = dict(zip(form.parameters, (model.parameters | symbols).values(), strict=True))
        values |= {TIME: sp.Symbol("t")} | {state: sp.Symbol(f"y{i}") for i, state in enumerate(form.states)}
        history, self.start = history_and_start(model, {})  # no axis of these maps changes them
        before = [None if h == y else h for h, y in zip(history, self.start, strict=True)]
        lags = [str(lag.subs(values)) for lag in form.lags]
        self.equations = {
            "axes": list(self.controls.values()),
            "rates": [str(standard(rate).subs(values)) for rate in form.rates],
            "taps": [(tap.symbol.name, tap.state, lags[tap.lag], before[tap.state]) for tap in form.taps],
        }

    def finals(self, points: list[Point], time: float) -> np.ndarray:
        request = {
            "model": self.equations,
            "points": [{self.controls[name]: value for name, value in point.items()} for point in points],
            "start": self.start.tolist(),
            "time": time,
            "atol": IN_TROUGHS.get(self.model.name, USUAL),
            "method": self.method,
        }
        print(json.dumps(request), file=self.server.stdin, flush=True)
        return np.array(json.loads(self.server.stdout.readline()))

    def choose_method(self, points: list[Point], time: float, checked_time: float) -> None:
        """The fastest of those that agree with us."""
        seconds = {}
        for self.method in METHODS:
            if gap(self, points, checked_time) < SAME:
                seconds[self.method] = timed(lambda: self.finals(points, time), 2)[0]
        self.method = min(seconds, key=seconds.get, default=METHODS[0])


def gap(peer: Jitcdde | Tsdynamics, points: list[Point], time: float) -> float:
    """Whether both solve one model. Later on, chaos and troughs below the peer's `atol` would part them."""
    gaps = []
    for point, final in zip(points, peer.finals(points, time), strict=True):
        ours = ddesweep.simulate(peer.model, np.linspace(0, time, 50), point).to_dataarray().values
        gaps.append(np.max(np.abs(final - ours[:, -1]) / np.abs(ours).max(axis=1)))
    return float(np.median(gaps))


def ratios(name: str, server: subprocess.Popen) -> dict[str, float]:
    """Over each peer."""
    count, horizon = SWEEPS[name]
    model = ddesweep.load_model(FOLDER / f"{name}.toml" if (FOLDER / f"{name}.toml").exists() else name)
    axes = {axis: np.linspace(*ends, count) for axis, ends in MAPS[name].items()}
    random, checked_time = np.random.default_rng(0), min(CHECKED_TIME * horizon, 100)
    columns = [
        random.permutation(line[np.linspace(0, count - 1, SAMPLE).round().astype(int)]) for line in axes.values()
    ]
    points = [dict(zip(axes, row, strict=True)) for row in zip(*columns, strict=True)]
    peers = {"JiTCDDE": Jitcdde(model, axes), "TSDynamics": Tsdynamics(model, axes, server)}
    peers["TSDynamics"].choose_method(points[:FEW], horizon, checked_time)
    for title, peer in peers.items():
        found = gap(peer, points[:FEW], checked_time)
        require(found < SAME, f"{name} differs from {title} by {found:.1e}")
    ddesweep.sweep(model, {axis: line[[0, -1]] for axis, line in axes.items()}, simulation={"t_end": 1})

    works = {title: lambda peer=peer: peer.finals(points, horizon) for title, peer in peers.items()}
    seconds, results = in_turn(works | {"ours": lambda: ddesweep.sweep(model, axes, workers=1)}, rounds=3)
    each, labels = seconds["ours"] / count**2, results["ours"].behaviour
    undecided = int((labels == labels.flag_meanings.split().index("undecided")).sum())
    print(f"{name}: ours {each * 1e3:.3g} ms per point; {undecided} of {count**2} undecided")
    for title in peers:
        theirs, failed = seconds[title] / SAMPLE, np.isnan(results[title]).any(axis=1).sum()
        method = f" with {' and '.join(peers[title].method)}" if title == "TSDynamics" else ""
        detail = f"{theirs * 1e3:.3g} ms per point{method}; {failed} of {SAMPLE} runs broke down"
        report(f"{name}, over {title}", theirs / each, str(TARGETS[title][1]), detail)
    return {title: seconds[title] / SAMPLE / each for title in peers}


def main() -> None:
    if not TSDYNAMICS_PYTHON.exists():
        raise SystemExit("TSDynamics is missing: run `make build/tsdynamics/.installed`")
    one_core()
    warnings.simplefilter("ignore")
    print(hardware())
    command = [TSDYNAMICS_PYTHON, Path(__file__).with_name("tsdynamics_server.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        found = [ratios(name, server) for name in sys.argv[1:] or SWEEPS]
    for title, (target, _) in TARGETS.items():
        own = [each[title] for each in found]
        detail = f"from {min(own):.3g} to {max(own):.3g}"
        report(f"The geometric mean over {title}", geometric_mean(own), str(target), detail)


if __name__ == "__main__":
    main()
