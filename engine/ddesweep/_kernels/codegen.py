"""The source of the kernels that depend on a model. Print `dynamics(form).source` to read it.

Every kernel reads a point's constants `c`, laid out as `Layout` says. `side` is a time inside the current
step: conditions on t are tested there, so that a step which ends on a switch sees one side of it only.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from .._model.algebra import TIME
from .._model.steady import Steady, jacobian, steady
from .._model.structure import structure, switch_times
from .._model.symbolic import Symbolic
from . import rk4
from .printer import Hoister, Printer, define

SIDE = sp.Symbol("side")

_HEADER = """\
from math import inf, nan

from ddesweep._kernels.elementary import cos, cosh, exp, log, power, real_power, sin, sinh, tan, tanh
from ddesweep._kernels.jit import exported, inlined
from ddesweep._kernels.lanes import equal, less, loader, select, sqrt, store
"""


class Layout(NamedTuple):
    """Where each group of constants starts. The parameters start at 0."""

    clock: int  # the time at which the kernels for equilibria take a model that depends on t
    totals: int
    lags: int
    switches: int
    frequencies: int
    hoisted: int
    size: int


class Dynamics(NamedTuple):
    source: str
    layout: Layout


class Start(NamedTuple):
    source: str
    literals: list[float]  # passed as data, so that new numbers in a history need no new kernel
    breaks: int


def dynamics(form: Symbolic) -> Dynamics:
    facts, rest = structure(form), steady(form)
    hoist = Hoister(form.parameters)
    rates = [hoist(rate) for rate in _sided(form.rates, [*facts.switches, *facts.recurring])]
    n, arguments = len(rest.kept), [symbol for row in rest.arguments for symbol in row]
    at_rest = {
        "steady": _with_jacobian(rest.rates, rest, hoist),
        "incidence": _with_jacobian(rest.new_infections, rest, hoist),
        "linearise": {
            f"jacobians[{(j * n + row) * n + column}]": hoist(entry)
            for j, symbols in enumerate(rest.arguments)
            for (row, column), entry in jacobian(rest.delayed_rates, symbols).items()
        },
    }

    derived = [*form.lags, *facts.switches.values(), *facts.frequencies, *hoist.constants]
    sizes = [len(form.parameters), 1, len(rest.totals), len(form.lags), len(facts.switches), len(facts.frequencies)]
    layout = Layout(*(sum([*sizes, len(hoist.constants)][: i + 1]) for i in range(len(Layout._fields))))
    slots = (
        _slots(form.parameters) | _slots(rest.totals, layout.totals) | _slots(hoist.constants.values(), layout.hoisted)
    )
    frozen = _reads("c", slots | {TIME: layout.clock})

    functions = [
        _function("setup", "c", _reads("c", slots), {f"c[{layout.lags + i}]": e for i, e in enumerate(derived)}),
        *rk4.kernels(form, rates, slots),
        _function("steady", "x, c, f, jacobian", frozen | _reads("x", _slots(rest.states)), at_rest["steady"], True),
        _function(
            "incidence", "x, c, f, jacobian", frozen | _reads("x", _slots(rest.states)), at_rest["incidence"], True
        ),
        _function("linearise", "x, c, jacobians", frozen | _reads("x", _slots(arguments)), at_rest["linearise"]),
    ]
    return Dynamics("\n\n".join([_HEADER, *functions]), layout)


def start(form: Symbolic) -> Start:
    """`history` gives values, then slopes. `begin` gives y(0), then the history's switch times, then the guesses."""
    literals: list[float] = []
    reads = _reads("c", _slots(form.parameters))

    def as_data(expression: sp.Expr) -> sp.Expr:
        if not expression.is_Number:
            return expression
        symbol = sp.Symbol(f"number{len(literals)}")
        reads[symbol] = f"literals[{len(literals)}]"
        literals.append(float(expression))
        return symbol

    switches = switch_times(form.history, form.parameters)
    history = [as_data(expression) for expression in _sided(form.history, switches)]
    slopes = jacobian(tuple(history), (TIME,))
    values = [*history, *(slopes.get((i, 0), sp.S.Zero) for i in range(len(history)))]
    initial = [h if y is None else as_data(y) for h, y in zip(history, form.initial, strict=True)]
    guesses = [y if g is None else as_data(g) for guess in form.guesses for y, g in zip(initial, guess, strict=True)]
    begin = [*initial, *switches.values(), *guesses]
    at_zero = reads | {TIME: "0.0", SIDE: "0.0"}
    functions = [
        _function("history", "t, side, c, literals, out", reads, {f"out[{i}]": e for i, e in enumerate(values)}),
        _function("begin", "c, literals, out", at_zero, {f"out[{i}]": e for i, e in enumerate(begin)}),
    ]
    return Start("\n\n".join([_HEADER, *functions]), literals, len(switches))


def _sided(expressions: Sequence[sp.Expr], switches: Iterable[sp.Expr]) -> list[sp.Expr]:
    replacements = {condition: condition.xreplace({TIME: SIDE}) for condition in switches}
    return [expression.xreplace(replacements) for expression in expressions]


def _with_jacobian(expressions: tuple[sp.Expr, ...], rest: Steady, hoist: Hoister) -> dict[str, sp.Expr]:
    """Entries that are zero are not written: the caller clears the arrays."""
    n = len(rest.kept)
    values = {f"f[{i}]": expression for i, expression in enumerate(expressions) if expression != 0}
    slopes = {f"jacobian[{i * n + j}]": entry for (i, j), entry in jacobian(expressions, rest.states).items()}
    return {target: hoist(expression) for target, expression in (values | slopes).items()}


def _slots(symbols: Iterable[sp.Symbol], first: int = 0) -> dict[sp.Symbol, int]:
    return {symbol: first + i for i, symbol in enumerate(symbols)}


def _reads(array: str, slots: Mapping[sp.Symbol, int]) -> dict[sp.Symbol, str]:
    return {symbol: f"{array}[{slot}]" for symbol, slot in slots.items()}


def _function(
    name: str, arguments: str, reads: Mapping[sp.Symbol, str], targets: Mapping[str, sp.Expr], real: bool = False
) -> str:
    used = set().union(*(expression.free_symbols for expression in targets.values()))
    lines = [f"{symbol.name} = {source}" for symbol, source in reads.items() if symbol in used]
    lines += Printer("real_power" if real else "power").assign(targets)
    return define("exported", name, arguments, lines or ["pass"])
