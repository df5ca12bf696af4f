"""The source of the rates and their Jacobian in lanes, for the stiff method, on states that may be far below 1e-308.

Each state and tap comes as a mantissa and a binary exponent, and each rate is given over 2 to the exponent of its own
state. The exponents of a product are added before anything is multiplied out, so nothing underflows. What is no sum of
products, as the argument of a function, sees the plain value, but no exponent below `floor`.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import sympy as sp

from .._jit.lanes import HALF, LANES
from .._model.analysis.steady import jacobian
from .._model.expressions.algebra import Power, Select
from .._model.form.symbolic import Symbolic
from .printer import Printer, define

MOST_TERMS = 256  # into which one product of sums is multiplied out
ARGUMENTS = "moving, clock, mantissas, exponents, c, rates, jacobian"
_PARTS, _ZERO = LANES // HALF, sp.Symbol("zero")


def source(form: Symbolic, rates: Sequence[sp.Expr], slots: Mapping[sp.Symbol, int]) -> list[str]:
    """`clock` has the rows t, side and floor. Entries of the Jacobian that are zero are not written."""
    symbols = (*form.states, *(tap.symbol for tap in form.taps))
    scaler = _Scaler(symbols)
    scaled = tuple(scaler.scaled(rate, -scaler.exponents[x]) for x, rate in zip(form.states, rates, strict=True))
    results = {("rates", i): rate for i, rate in enumerate(scaled)}
    results |= {("jacobian", i * len(symbols) + j): entry for (i, j), entry in jacobian(scaled, symbols).items()}
    targets = {f"r{k}": _in_lanes(result) for k, result in enumerate(results.values())}
    used = set().union(*(target.free_symbols for target in targets.values()))
    body = [
        f"t, side, lowest = {', '.join(_row('clock', row) for row in range(3))}",
        "zero = 0.0 * t",
        *(f"{symbol} = {_row('c', slot)}" for symbol, slot in slots.items() if symbol in used),
        *(
            f"{x}, {scaler.exponents[x]} = {_row('mantissas', j)}, {_row('exponents', j)}"
            for j, x in enumerate(symbols)
        ),
        *(f"{name} = two_to(larger(lowest, smaller({k}, 1023.0)))" for k, name in scaler.plain.items() if name in used),
        *(f"{name} = scale({exponent})" for exponent, name in scaler.factors.items() if name in used),
        *Printer().assign(targets),
        *(f"store({array}, part + {row * _PARTS}, r{k})" for k, (array, row) in enumerate(results)),
    ]
    loop = [
        f"for part in range({_PARTS}):",
        f"    if moving >> {HALF} * part & {2**HALF - 1}:",
        *(f"        {line}" for line in body),
    ]
    imports = "from ddesweep._jit.lanes import larger, load_half as load, smaller, two_to\n"
    return [f"{imports}from ddesweep._stiff.coordinates import scale\n", define("exported", "scaled", ARGUMENTS, loop)]


def _row(array: str, row: int) -> str:
    return f"load({array}, part + {row * _PARTS})"


def _in_lanes(expression: sp.Expr) -> sp.Expr:
    """Plain numbers are widened where lanes are needed: as a result, and in a power."""
    powers = [part for part in expression.atoms(Power) if part.args[1].is_Number and part.args[1] != sp.S.Half]
    for power in sorted(powers, key=lambda part: (-sp.count_ops(part), str(part))):
        expression = expression.xreplace({power: Power(power.args[0], power.args[1] + _ZERO)})
    return expression if expression.free_symbols else expression + _ZERO


class _Scaler:
    """In what it returns, the symbol of a state stands for its mantissa."""

    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        self.exponents = {x: sp.Symbol(f"k{j}") for j, x in enumerate(symbols)}
        self.plain = {k: sp.Symbol(f"plain{j}") for j, k in enumerate(self.exponents.values())}
        self.factors: dict[sp.Expr, sp.Symbol] = {}
        self._plain_values = {x: x * self.plain[k] for x, k in self.exponents.items()}
        self._holds_state = functools.cache(lambda part: bool(part.free_symbols & self.exponents.keys()))

    def scaled(self, expression: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """The expression times 2 to this exponent."""
        return self._product(sp.Mul.make_args(expression), exponent)

    def _product(self, factors: Sequence[sp.Expr], exponent: sp.Expr) -> sp.Expr:
        sums = [part for part in factors if (part.is_Add or isinstance(part, Select)) and self._holds_state(part)]
        while len(sums) > 1 and math.prod(len(part.args) for part in sums) > MOST_TERMS:
            sums.pop()
        outside = []
        for factor in factors:
            base, power = factor.args if factor.is_Pow else (factor, 1)
            if base in self.exponents:
                exponent += power * self.exponents[base]
                outside.append(factor)
            elif factor not in sums:
                outside.append(factor.xreplace(self._plain_values))
        return sp.Mul(*outside, self._spread(sums, exponent))

    def _spread(self, sums: Sequence[sp.Expr], exponent: sp.Expr) -> sp.Expr:
        if not sums:
            return self.factors.setdefault(exponent, sp.Symbol(f"scale{len(self.factors)}")) if exponent else sp.S.One
        first, *others = sums
        terms = first.args if first.is_Add else first.args[1:]
        scaled = [self._product([*sp.Mul.make_args(term), *others], exponent) for term in terms]
        return sp.Add(*scaled) if first.is_Add else Select(first.args[0].xreplace(self._plain_values), *scaled)
