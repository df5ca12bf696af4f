"""A compiled model: the addresses of its kernels and its sizes, in one record that compiled code can read."""

import functools
import hashlib
import linecache
import sys
import threading
import types

import numpy as np

from .._model.algebra import TIME
from .._model.lowering import MAX_DELAYED_TERMS
from .._model.steady import steady
from .._model.structure import structure
from .._model.symbolic import MAX_GUESSES, MAX_STATES, Symbolic
from . import codegen
from .jit import Record

_DYNAMICS = ("setup", "derivative", "step", "short_step", "steady", "incidence", "linearise")
_START = ("history", "begin")
_COUNTS = (
    "states",
    "parameters",
    "lags",
    "taps",
    "stored",
    "switches",
    "frequencies",
    "breaks",
    "guesses",
    "kept",
    "laws",
)
_FLAGS = ("epidemic", "has_R0", "timed", "drifts", "linear", "history_varies", "simple_disease_free", "accumulates")

SYSTEM = np.dtype(
    [
        *((name, np.int64) for name in (*_DYNAMICS, *_START)),
        *((f"n_{name}", np.int64) for name in _COUNTS),
        *((f"at_{name}", np.int64) for name in codegen.Layout._fields[:-1]),
        ("n_constants", np.int64),
        ("order", np.int64),
        ("tap_state", np.int64, MAX_DELAYED_TERMS),
        ("tap_lag", np.int64, MAX_DELAYED_TERMS),
        ("tap_stored", np.int64, MAX_DELAYED_TERMS),  # the tap's state, as a position in `stored`
        ("stored", np.int64, MAX_STATES),  # the states that are delayed, and so kept in the ring
        ("kept", np.int64, MAX_STATES),  # the states that no conserved total fixes
        ("dependent", np.int64, MAX_STATES),  # for each conserved total, the state that it fixes
        ("weights", np.float64, (MAX_STATES, MAX_STATES)),  # of each state in each conserved total
        ("literals", np.float64, (2 + MAX_GUESSES) * MAX_STATES),
        ("infected", np.uint8, MAX_STATES),
        ("receives", np.uint8, MAX_STATES),  # new infections
        *((name, np.bool_) for name in _FLAGS),
    ],
    align=True,
)

_compiling = threading.Lock()


def compiled(form: Symbolic) -> Record:
    """Compile a model, or fetch it from the cache. One compile serves all values of its parameters."""
    with _compiling:
        return _compile(form)


@functools.lru_cache(maxsize=64)
def _compile(form: Symbolic) -> Record:
    facts, rest = structure(form), steady(form)
    dynamics, start = codegen.dynamics(form), codegen.start(form)
    system = np.zeros(1, SYSTEM).view(np.recarray)[0]
    for source, names in ((dynamics.source, _DYNAMICS), (start.source, _START)):
        module = _module(source)
        for name in names:
            system[name] = getattr(module, name).address
    for name, value in dynamics.layout._asdict().items():
        system["n_constants" if name == "size" else f"at_{name}"] = value

    stored = sorted({tap.state for tap in form.taps})
    groups = (form.states, form.parameters, form.lags, form.taps, stored, facts.switches, facts.frequencies)
    for name, group in zip(_COUNTS, (*groups, range(start.breaks), form.guesses, rest.kept, facts.laws), strict=True):
        system[f"n_{name}"] = len(group)
    arrays = {
        "tap_state": [tap.state for tap in form.taps],
        "tap_lag": [tap.lag for tap in form.taps],
        "tap_stored": [stored.index(tap.state) for tap in form.taps],
        "stored": stored,
        "kept": rest.kept,
        "dependent": [law.dependent for law in facts.laws],
        "literals": start.literals,
        "infected": [i in form.infected for i in range(len(form.states))],
        "receives": [term != 0 for term in form.new_infections],
    }
    for name, values in arrays.items():
        system[name][: len(values)] = values
    for row, law in enumerate(facts.laws):
        system["weights"][row, : len(law.weights)] = [float(weight) for weight in law.weights]

    system["order"] = facts.order
    system["epidemic"] = bool(form.infected)
    system["has_R0"] = rest.has_reproduction_number
    system["timed"] = any(TIME in rate.free_symbols for rate in form.rates)
    system["drifts"] = facts.drifts
    system["linear"] = facts.linear
    system["history_varies"] = any(TIME in expression.free_symbols for expression in form.history)
    system["simple_disease_free"] = rest.is_linear_without_infection
    system["accumulates"] = bool(set(facts.accumulators) & set(rest.kept))
    return system


def _module(source: str) -> types.ModuleType:
    name = f"ddesweep._kernels.model_{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
        try:
            exec(compile(source, name, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
