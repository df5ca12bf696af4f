"""A compiled model: the addresses of its kernels and its sizes, in one record that compiled code can read."""

import functools
import hashlib
import linecache
import sys
import threading
import types
from typing import Any

import numpy as np

from .._model.algebra import TIME
from .._model.laws import holds_people, laws
from .._model.lowering import MAX_DELAYED_TERMS
from .._model.steady import (
    breeds,
    has_no_scale,
    has_reproduction_number,
    is_for_positive_states,
    keeps_positive,
    steady,
)
from .._model.structure import structure
from .._model.symbolic import MAX_GUESSES, MAX_STATES, Symbolic
from . import codegen
from .jit import Record

_DYNAMICS = ("setup", "derivative", "step", "short_step", "steady", "incidence", "linearise", "flows", "gaps")
_START = ("history", "begin", "history_gaps")
_COUNTS = (
    *("states", "parameters", "constants", "lags", "taps", "stored", "guesses"),
    *("switches", "frequencies", "gaps", "breaks", "history_gaps"),
    *("laws", "constraints", "summed"),
)
_FLAGS = (
    *("epidemic", "has_R0", "simple_disease_free", "breeds", "no_scale", "linear", "keeps_positive", "only_positive"),
    *("timed", "forced", "drifts", "history_varies"),  # timed: t appears at all. See `Structure` for the next two.
)
_OF_STATES = (
    "infected",
    "receives",  # new infections
    "counter",
    "is_fixed",  # a counter that a conserved total fixes
    "population",
    "holds_people",  # all but the counters that are neither infected nor a class
)
_OF_LAWS = ("is_delayed", "is_class", "has_source")

SYSTEM = np.dtype(
    [
        *((name, np.int64) for name in (*_DYNAMICS, *_START)),
        *((f"n_{name}", np.int64) for name in _COUNTS),
        *((f"at_{name}", np.int64) for name in codegen.Layout._fields[:-1]),
        ("begin_scratch", np.int64),
        ("order", np.int64),
        ("core_order", np.int64),
        ("tap_state", np.int64, MAX_DELAYED_TERMS),
        ("tap_lag", np.int64, MAX_DELAYED_TERMS),
        ("tap_stored", np.int64, MAX_DELAYED_TERMS),  # the tap's state, as a position in `stored`
        ("stored", np.int64, MAX_STATES),  # the states that are delayed, and so kept in the ring
        ("dependent", np.int64, MAX_STATES),  # for each law, the state that it fixes
        ("summed", np.int64, MAX_STATES),  # the laws of infected classes
        ("weight_slot", np.int64, (MAX_STATES, MAX_STATES)),  # among the constants, for each law and state, or -1
        ("decay_slot", np.int64, MAX_STATES),
        ("spread_slot", np.int64, MAX_STATES),
        ("literals", np.float64, (2 + MAX_GUESSES) * MAX_STATES),
        *((name, np.uint8, MAX_STATES) for name in (*_OF_STATES, *_OF_LAWS)),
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
    facts, rest, found = structure(form), steady(form), laws(form)
    dynamics, start = codegen.dynamics(form), codegen.start(form)
    system = np.zeros(1, SYSTEM).view(np.recarray)[0]
    for source, names in ((dynamics.source, _DYNAMICS), (start.source, _START)):
        module = _module(source)
        for name in names:
            system[name] = getattr(module, name).address if hasattr(module, name) else 0
    for name, value in dynamics.layout._asdict().items():
        system["n_constants" if name == "size" else f"at_{name}"] = value

    stored = sorted({tap.state for tap in form.taps})
    classes = [law for law in found if holds_people(form, law)]
    summed = [found.index(law) for law in classes if law.is_class and law.dependent in form.infected]
    groups = {
        **{name: getattr(form, name) for name in ("states", "parameters", "lags", "taps", "guesses")},
        **{name: getattr(facts, name) for name in ("switches", "frequencies", "gaps")},
        **{"stored": stored, "laws": found, "constraints": rest.constraints, "summed": summed},
    }
    for name, group in groups.items():
        system[f"n_{name}"] = len(group)
    system["n_breaks"], system["n_history_gaps"], system["begin_scratch"] = start.breaks, start.gaps, start.size
    members = {
        "infected": form.infected,
        "receives": [i for i, term in enumerate(rest.new_infections) if term != 0],
        "counter": facts.counters,
        "is_fixed": [law.dependent for law in found if law.dependent in facts.counters],
        "population": facts.population,
        "holds_people": [*facts.core, *form.infected, *(law.dependent for law in classes)],
    }
    for name, states in members.items():
        system[name][list(states)] = True
    arrays: dict[str, Any] = {
        "tap_state": [tap.state for tap in form.taps],
        "tap_lag": [tap.lag for tap in form.taps],
        "tap_stored": [stored.index(tap.state) for tap in form.taps],
        "stored": stored,
        "literals": start.literals,
        "summed": summed,
        "dependent": [law.dependent for law in found],
        "decay_slot": [dynamics.slots[law.decay] for law in found],
        "spread_slot": [dynamics.slots[law.spread] for law in found],
        "is_delayed": [bool(law.flows) for law in found],
        "is_class": [law in classes for law in found],
        "has_source": [law.source != 0 for law in found],
    }
    for name, values in arrays.items():
        system[name][: len(values)] = values
    for row, law in enumerate(found):
        system["weight_slot"][row] = -1
        system["weight_slot"][row, list(law.weights)] = [dynamics.slots[weight] for weight in law.weights.values()]

    for name in ("order", "core_order", "forced", "drifts", "linear"):
        system[name] = getattr(facts, name)
    system["epidemic"] = bool(form.infected)
    system["has_R0"] = has_reproduction_number(form)
    system["breeds"], system["no_scale"] = breeds(form), has_no_scale(form)
    system["keeps_positive"], system["only_positive"] = keeps_positive(form), is_for_positive_states(form)
    system["timed"] = any(TIME in rate.free_symbols for rate in form.rates)
    system["history_varies"] = any(TIME in expression.free_symbols for expression in form.history)
    system["simple_disease_free"] = rest.is_linear_without_infection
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
