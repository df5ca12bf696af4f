"""Periodic forcing in the steps of a stretch: a sine or cosine of the time is rotated on, and not summed anew.

The addition theorems are written with 1 - cos of the increment, which keeps its digits when that is small. They start
afresh with each stretch, so rounding has only 32 rotations in which to add up.

For wave j, `cos{j}` and `sin{j}` are those of its angle. `fall{j}` is 1 - cos, and `rise{j}` is sin, of half a step.
"""

from collections.abc import Collection, Sequence

import sympy as sp

from .._model.expressions.algebra import TIME, derivative, parts
from .._model.expressions.functions import primitive_of
from .printer import Printer

ROTATED = ("cos", "sin")
KEPT = (*ROTATED, "fall", "rise")  # from one step to the next


class Waves:
    def __init__(self, rates: Sequence[sp.Expr], constants: Collection[sp.Symbol]) -> None:
        """`self.rates` have `self.symbols` in place of the waves."""
        found = [part for part in parts(rates) if _is_wave(part, constants)]
        self.angles = list(dict.fromkeys(wave.args[0] for wave in found))
        self._names = [f"{_name(wave)}{self.angles.index(wave.args[0])}" for wave in found]
        self.symbols = [sp.Symbol(f"wave{k}") for k in range(len(found))]
        self.rates = [rate.xreplace(dict(zip(found, self.symbols, strict=True))) for rate in rates]

    def rows(self, names: Sequence[str]) -> dict[str, int]:
        """Where these variables of each wave are kept."""
        return {f"{name}{j}": len(KEPT) * j + KEPT.index(name) for j in range(len(self.angles)) for name in names}

    def start(self) -> list[str]:
        """From `t`, `half` and the constants."""
        angles = {f"angle{j}": angle for j, angle in enumerate(self.angles)}
        lines = Printer().assign(angles | {f"speed{j}": derivative(angle, TIME) for j, angle in enumerate(self.angles)})
        for j in range(len(self.angles)):
            lines += [
                f"cos{j}, sin{j}, chord = cos(angle{j}), sin(angle{j}), twice(sin(0.5 * half * speed{j}))",
                f"fall{j}, rise{j} = 0.5 * chord * chord, sin(half * speed{j})",
            ]
        return lines

    def rotation(self) -> list[str]:
        """By half a step."""
        pattern = "cos# - fall# * cos# - rise# * sin#, sin# - fall# * sin# + rise# * cos#"
        return [f"cos#, sin# = {pattern}".replace("#", str(j)) for j in range(len(self.angles))]

    def values(self) -> list[str]:
        """Of the symbols. Rounding must not take them past 1, where a root of 1 + cos would have no value."""
        return [f"smaller(1.0, larger(-1.0, {name}))" for name in self._names]


def _name(part: sp.Expr) -> str | None:
    primitive = primitive_of(part)
    return primitive.name if primitive else None


def _is_wave(part: sp.Expr, constants: Collection[sp.Symbol]) -> bool:
    if _name(part) not in ("sin", "cos"):
        return False
    angle = part.args[0]
    if angle.free_symbols - set(constants) != {TIME}:
        return False
    is_arithmetic = all(
        each.is_Add or each.is_Mul or TIME not in each.free_symbols for each in parts([angle]) if each.args
    )
    return is_arithmetic and TIME not in derivative(angle, TIME).free_symbols
