"""The source of a model's right-hand side, and of the classical RK4 steps `first` to `last` of a stretch in all lanes.

In that source y and a are a node's states and slopes, s is a stage, and b, d, e and f are the slopes that follow.
For each tap, p, q and r are three nodes in the ring with the slopes P, Q and R, from which Hermite's cubic gives the
delayed value in mid-step (m) and at the step's end (z).
"""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from numba.core.registry import cpu_target

from .._model.symbolic import Symbolic
from .lanes import LANES
from .printer import Printer, define
from .ring import EARLIER, END, MIDDLE, OWN, PLACES, WEIGHTS

# Parts of the equations, where a function counts for COSTLY. Larger ones are compiled once, not for each stage.
LARGEST_INLINED, COSTLY = 400, 25
ARGUMENTS = "first, last, moving, whole, trace, ring, places, carried, weights, c, clock"
_CARRIED = "pPqQ"


def derivative(form: Symbolic, rates: Sequence[sp.Expr], slots: Mapping[sp.Symbol, int]) -> list[str]:
    """`slots` are the places of the constants."""
    n, constants = len(rates), _constants(rates, slots)
    reads = [*_indexed("y", range(n)), *_indexed("z", range(len(form.taps))), *_indexed("c", constants.values())]
    call = _call(_indexed("f", range(n)), "t", reads)
    return [_rates(form, rates, constants, "inlined"), define("exported", "derivative", "t, side, y, z, c, f", [call])]


def steps(form: Symbolic, rates: Sequence[sp.Expr], slots: Mapping[sp.Symbol, int]) -> list[str]:
    constants, parts = _constants(rates, slots), {part for rate in rates for part in sp.preorder_traversal(rate)}
    writer = _Steps(form, rates, constants, width := _width(parts))
    is_small = sum(COSTLY if isinstance(part, sp.Function) else 1 for part in parts) <= LARGEST_INLINED
    both = is_small and form.taps
    return [
        _rates(form, rates, constants, "inlined" if is_small else "kernel"),
        f"load, fetch = loader({width}), fetcher({width})\n",
        define("exported", "short_steps", ARGUMENTS, writer.lines(short=True)),
        define("exported", "steps", ARGUMENTS, writer.lines(short=False)) if both else "steps = short_steps\n",
    ]


def _constants(rates: Sequence[sp.Expr], slots: Mapping[sp.Symbol, int]) -> dict[str, int]:
    used = set().union(*(rate.free_symbols for rate in rates))
    return {symbol.name: slot for symbol, slot in slots.items() if symbol in used}


def _rates(form: Symbolic, rates: Sequence[sp.Expr], constants: Mapping[str, int], decorator: str) -> str:
    results = [f"f{i}" for i in range(len(rates))]
    body = Printer(awaited=form.states).assign(dict(zip(results, rates, strict=True)))
    arguments = ["t", "side", *(x.name for x in form.states), *(tap.symbol.name for tap in form.taps), *constants]
    return define(decorator, "rates", ", ".join(arguments), [*body, f"return {', '.join(results)},"])


def _width(parts: Iterable[sp.Basic]) -> int:
    """Lanes stepped together: a register's worth, but eight where the series of functions make long waits."""
    has_series = any(isinstance(part, sp.Function) or (part.is_Pow and not part.exp.is_Integer) for part in parts)
    return 8 if has_series or "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4


def _indexed(array: str, indices: Iterable[int]) -> list[str]:
    return [f"{array}[{index}]" for index in indices]


def _call(targets: Iterable[str], time: str, arguments: Iterable[str]) -> str:
    return f"{', '.join(targets)}, = rates({', '.join([time, 'side', *arguments])})"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class _Steps:
    """The lanes are stepped in parts that fit a register. The parts take turns, so one hides the other's waiting."""

    def __init__(self, form: Symbolic, rates: Sequence[sp.Expr], constants: Mapping[str, int], width: int) -> None:
        self._form, self._rates, self._constants = form, rates, constants
        self._width, self._parts = width, LANES // width

    def lines(self, short: bool) -> list[str]:
        """With `short`, a delayed value may be given relative to the stage's own state (see `_integration.stepping`).

        Without it two stages share each delayed value, and what depends on that alone is worked out just once.
        """
        n, stride = len(self._rates), 2 * len(self._rates) * self._parts
        step = [
            f"now, then, place = k * {stride} + part, (k + 1) * {stride} + part, k * {self._parts} + part",
            *self._delayed_values(),
            "",
            f"h = {self._row('clock', 0)}",
            f"t = ({self._row('clock', 1)} + k) * h",
            "half, sixth = 0.5 * h, h * (1.0 / 6.0)",
            "side = t + half",
            *(f"{name} = {self._row('c', slot)}" for name, slot in self._constants.items()),
            *(f"y{i}, a{i} = {self._row('trace', i, 'now')}, {self._row('trace', n + i, 'now')}" for i in range(n)),
            *self._stage("b", "side", "y{i} + half * a{i}", "m", short),
            *self._stage("d", "side", "y{i} + half * b{i}", "m", short),
            *self._stage("e", "t + h", "y{i} + h * d{i}", "z", short),
            *self._stage("f", "t + h", "y{i} + sixth * (a{i} + twice(b{i} + d{i})) + sixth * e{i}", "z", short),
            "",
            *self._new_node(),
        ]
        start = [f"place = first * {self._parts} + part", *self._fetches("p", 0), *self._fetches("q", 1)]
        return [
            *self._for_each_part([*start, *self._carry("pPqQ", 0)]),
            "for k in range(first, last):",
            *_indented(self._for_each_part(step)),
        ]

    def _for_each_part(self, lines: list[str]) -> list[str]:
        test = f"if moving >> {self._width} * part & {2**self._width - 1}:"
        return [f"for part in range({self._parts}):", *_indented([test, *_indented(lines)])]

    def _carry(self, nodes: str, first: int) -> list[str]:
        """Keep them for the next step, in the places of _CARRIED from `first` on."""
        return [
            f"store(carried, part + {(len(_CARRIED) * j + first + k) * self._parts}, {node}_{j})"
            for j in range(len(self._form.taps))
            for k, node in enumerate(nodes)
        ]

    def _carried(self, nodes: str) -> list[str]:
        return [
            f"{node}_{j} = {self._row('carried', len(_CARRIED) * j + _CARRIED.index(node))}"
            for j in range(len(self._form.taps))
            for node in nodes
        ]

    def _row(self, array: str, row: int, base: str = "part") -> str:
        return f"load({array}, {base} + {row * self._parts})"

    def _in_ring(self, lag: int, row: int, state: int) -> str:
        column = 2 * self._form.stored.index(state)
        return f"ring, places, place + {(lag * PLACES + row) * self._parts}, {column}"

    def _fetches(self, node: str, row: int) -> list[str]:
        return [
            f"{node}_{j}, {node.upper()}_{j} = fetch({self._in_ring(tap.lag, row, tap.state)})"
            for j, tap in enumerate(self._form.taps)
        ]

    def _weighted(self, j: int, row: int, nodes: str, total: str = "") -> str:
        """The fused operations are spelt out, so that terms with a weight of zero can be left out and change no bit."""
        for k, node in enumerate(nodes):
            weight = self._row("weights", self._form.taps[j].lag * WEIGHTS + row + k)
            total = f"fused({weight}, {node}_{j}, {total})" if total else f"{weight} * {node}_{j}"
        return total

    def _delayed_values(self) -> list[str]:
        taps = range(len(self._form.taps))
        between = [
            *self._carried("pP"),
            *(f"m_{j} = {self._weighted(j, MIDDLE, 'pP', f'm_{j}')}" for j in taps),
            *(f"z_{j} = {self._weighted(j, END, 'qQrR')}" for j in taps),
            *self._carry("qQ", 0),
        ]
        return [
            *self._carried("qQ"),
            *self._fetches("r", EARLIER),
            *(f"m_{j}, z_{j} = {self._weighted(j, MIDDLE + 2, 'qQrR')}, r_{j}" for j in taps),
            *(["if not whole:", *_indented(between)] if taps else []),
            *self._carry("rR", 2),
        ]

    def _stage(self, slope: str, time: str, state: str, delayed: str, short: bool) -> list[str]:
        n = len(self._rates)
        taps = [
            f"{delayed}_{j}" + (f" + {self._row('weights', tap.lag * WEIGHTS + OWN)} * s{tap.state}" if short else "")
            for j, tap in enumerate(self._form.taps)
        ]
        arguments = [*(f"s{i}" for i in range(n)), *taps, *self._constants]
        stage = [f"s{i} = {state.format(i=i)}" for i in range(n)]
        return ["", *stage, _call((f"{slope}{i}" for i in range(n)), time, arguments)]

    def _new_node(self) -> list[str]:
        n, written = len(self._rates), len(self._form.lags)
        # A rate that is a plain number has to be widened.
        slopes = [f"f{i}" if rate.free_symbols else f"f{i} + 0.0 * h" for i, rate in enumerate(self._rates)]
        return [
            *(f"store(trace, then + {i * self._parts}, s{i})" for i in range(n)),
            *(f"store(trace, then + {(n + i) * self._parts}, {slopes[i]})" for i in range(n)),
            *(f"put({self._in_ring(written, EARLIER, i)}, s{i}, {slopes[i]})" for i in self._form.stored),
        ]
