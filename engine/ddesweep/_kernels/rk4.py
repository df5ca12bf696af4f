"""The source of a model's right-hand side, and of one RK4 step of all lanes."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from numba.core.registry import cpu_target

from .._model.symbolic import Symbolic
from .lanes import LANES
from .printer import Printer, define

# The lanes are stepped in parts whose values fit the processor's registers. With few states, twice as many do.
FEW_STATES = 2
MIDDLE, END, OWN_WEIGHT, TAP_ROWS = 0, 1, 2, 3  # a tap's rows in `z`


def kernels(form: Symbolic, rates: Sequence[sp.Expr], slots: Mapping[sp.Symbol, int]) -> list[str]:
    """`slots` are the places of the constants."""
    n, used = len(rates), set().union(*(rate.free_symbols for rate in rates))
    constants = {symbol.name: slot for symbol, slot in slots.items() if symbol in used}
    states, taps = [x.name for x in form.states], [tap.symbol.name for tap in form.taps]
    results = [f"f{i}" for i in range(n)]
    body = [
        *Printer(awaited=form.states).assign(dict(zip(results, rates, strict=True))),
        f"return {', '.join(results)},",
    ]
    reads = [*_indexed("y", range(n)), *_indexed("z", range(len(taps))), *_indexed("c", constants.values())]
    width = _register_width() * (2 if n <= FEW_STATES else 1)

    def step(name: str, short_delays: bool) -> str:
        lines = _step(form, rates, constants, LANES // width, short_delays)
        return define("exported", name, "now, then, z, c, clock", lines)

    return [
        define("inlined", "rates", ", ".join(["t", "side", *states, *taps, *constants]), body),
        define("exported", "derivative", "t, side, y, z, c, f", [_call(_indexed("f", range(n)), "t", reads)]),
        f"load = loader({width})\n",
        step("step", short_delays=False),
        step("short_step", short_delays=True) if taps else "short_step = step\n",
    ]


def _register_width() -> int:
    """In floats, on the processor that Numba compiles for."""
    return 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4


def _indexed(array: str, indices: Iterable[int]) -> list[str]:
    return [f"{array}[{index}]" for index in indices]


def _call(targets: Iterable[str], time: str, arguments: Iterable[str]) -> str:
    return f"{', '.join(targets)}, = rates({', '.join([time, 'side', *arguments])})"


def _step(form: Symbolic, rates: Sequence[sp.Expr], constants: Mapping[str, int], parts: int, short: bool) -> list[str]:
    """With `short`, a delayed value may be given relative to the stage's own state (see `_integration.stepping`).

    Without it two stages share each delayed value, and the compiler works out what depends on that alone just once.
    """
    n = len(rates)

    def at(row: int) -> str:
        return f"{row * parts} + part"

    def each(pattern: str) -> list[str]:
        return [pattern.format(i=i, state=at(i), slope=at(n + i)) for i in range(n)]

    def stage(slope: str, time: str, state: str, row: int) -> list[str]:
        delayed = [
            f"load(z, {at(TAP_ROWS * q + row)})"
            + (f" + load(z, {at(TAP_ROWS * q + OWN_WEIGHT)}) * s{tap.state}" if short else "")
            for q, tap in enumerate(form.taps)
        ]
        return ["", *each("s{i} = " + state), _call(each(slope), time, [*each("s{i}"), *delayed, *constants])]

    lines = [
        f"h = load(clock, {at(0)})",
        f"t = load(clock, {at(1)}) * h",
        "half, sixth = 0.5 * h, h * (1.0 / 6.0)",
        "side = t + half",
        *(f"{name} = load(c, {at(slot)})" for name, slot in constants.items()),
        *each("y{i}, a{i} = load(now, {state}), load(now, {slope})"),
        *stage("b{i}", "side", "y{i} + half * a{i}", MIDDLE),
        *stage("d{i}", "side", "y{i} + half * b{i}", MIDDLE),
        *stage("e{i}", "t + h", "y{i} + h * d{i}", END),
        *stage("f{i}", "t + h", "y{i} + sixth * (a{i} + 2.0 * (b{i} + d{i})) + sixth * e{i}", END),
        *each("store(then, {state}, s{i})"),
        # A rate that is a plain number has to be widened.
        *(f"store(then, {at(n + i)}, f{i}{'' if rate.free_symbols else ' + 0.0 * h'})" for i, rate in enumerate(rates)),
    ]
    return [f"for part in range({parts}):", *(f"    {line}" for line in lines)]
