"""How time enters some expressions: the frequencies of what repeats, and whether anything else is left."""

from collections.abc import Collection, Sequence

import sympy as sp

from .algebra import TIME, Condition, Quotient, cos, derivative, sin, tan
from .tables import Reading


def periodicity(
    expressions: Sequence[sp.Expr], parameters: Collection[sp.Symbol], ending: Collection[sp.Expr]
) -> tuple[tuple[sp.Expr, ...], bool]:
    """Angular frequencies, and whether a trend remains. The conditions in `ending` turn only once.

    Each part is replaced by its trend, plus a symbol for what repeats. So t - T*floor(t/T) is seen to have none.
    """
    frequencies, known, fixed = dict[sp.Expr, None](), dict[sp.Expr, sp.Expr](), set(parameters)

    def pace(argument: sp.Expr) -> sp.Expr | None:
        """Of an argument that grows steadily, but for what repeats."""
        slope = derivative(argument, TIME)
        holds_states = any(not x.is_Dummy for x in argument.free_symbols - fixed - {TIME})
        return None if holds_states or _is_stepped(argument) or not slope.free_symbols <= fixed else slope

    def trend(part: sp.Expr) -> sp.Expr:
        if part not in known:
            known[part] = part if part == TIME or TIME not in part.free_symbols else replaced(part)
        return known[part]

    def replaced(part: sp.Expr) -> sp.Expr:
        if part in ending:
            return sp.Dummy()
        if isinstance(part, Reading):
            frequencies.update(dict.fromkeys([2 * sp.pi.evalf(17) / part.table.period] if part.table.period else []))
            return sp.Dummy()
        arguments = list(map(trend, part.args))
        if part.func in (sin, cos, tan) and (slope := pace(arguments[0])):
            frequencies[slope] = None
            return sp.Dummy()
        if part.func is Quotient and (slope := pace(ratio := arguments[0] / arguments[1])):
            frequencies[2 * sp.pi.evalf(17) * slope] = None
            return ratio - sp.Dummy()
        whole = part.func(*arguments)
        if TIME in whole.free_symbols and not _is_stepped(whole) and _is_flat(whole):
            return whole.xreplace({TIME: sp.S.Zero})
        return whole

    drifts = [TIME in trend(expression).free_symbols for expression in expressions]
    return tuple(frequencies), any(drifts)


def _is_stepped(expression: sp.Expr) -> bool:
    """Whether t is in a condition, where no derivative sees it."""
    return any(TIME in part.free_symbols for part in expression.atoms(Condition))


def _is_flat(expression: sp.Expr) -> bool:
    if not expression.is_Add:
        return False
    terms = [derivative(term, TIME) for term in expression.args]
    if all(term.is_Number for term in terms):  # 7.3*(t/7.3) is t but for rounding
        return bool(abs(sum(terms)) <= 1e-15 * sum(map(abs, terms)))
    return bool(sp.expand_mul(sp.Add(*terms)) == 0)
