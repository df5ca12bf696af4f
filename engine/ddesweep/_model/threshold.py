"""R0 in symbols: its exact elasticities at a point, and its formula where that is short."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import sympy as sp

from .algebra import TIME, Power, derivative, evaluate
from .model import Model
from .steady import jacobian, steady
from .structure import structure

LONGEST_FORMULA = 160  # characters
LARGEST_SYSTEM = 8  # states, and
MOST_OPERATIONS = 250  # in the matrices, beyond which solving in symbols is not worth the wait


@dataclass(frozen=True)
class _Matrices:
    """Without infection, in the parameters, the conserved totals and the healthy states."""

    healthy: tuple[sp.Symbol, ...]
    balance: sp.Matrix  # the rates of the healthy states
    inflow: sp.Matrix  # F
    transfer: sp.Matrix  # V
    starts: dict[sp.Symbol, sp.Expr]  # the totals and the healthy states at t = 0


def _matrices(model: Model) -> _Matrices:
    form, rest = model._symbolic, steady(model._symbolic)
    infected, values = tuple(rest.states[i] for i in rest.infected), _values(model)

    def free_of_disease(expression: sp.Expr) -> sp.Expr:
        def vanishes(part: sp.Expr) -> bool:
            return (
                isinstance(part, Power)
                and part.args[0] == 0
                and part.args[1].free_symbols <= values.keys()
                and bool(evaluate(part.args[1], values) > 0)
            )

        return rest.without_infection(expression).replace(vanishes, lambda _: sp.S.Zero)

    def linearised(rates: tuple[sp.Expr, ...]) -> sp.Matrix:
        entries = jacobian(tuple(rates[i] for i in rest.infected), infected)
        return sp.Matrix(len(infected), len(infected), lambda i, j: free_of_disease(entries.get((i, j), sp.S.Zero)))

    start = [
        (h if y is None else y).xreplace({TIME: sp.S.Zero}) for h, y in zip(form.history, form.initial, strict=True)
    ]
    totals = [sp.Add(*(w * y for w, y in zip(law.weights, start, strict=True))) for law in structure(form).laws]
    return _Matrices(
        healthy=tuple(rest.states[i] for i in rest.healthy),
        balance=sp.Matrix([free_of_disease(rest.rates[i]) for i in rest.healthy]),
        inflow=linearised(rest.new_infections),
        transfer=linearised(tuple(new - rate for new, rate in zip(rest.new_infections, rest.rates, strict=True))),
        starts=dict(zip(rest.totals, totals, strict=True))
        | {rest.states[i]: start[rest.kept[i]] for i in rest.healthy},
    )


def _values(model: Model) -> dict[sp.Symbol, float]:
    return dict(zip(model._symbolic.parameters, model.parameters.values(), strict=True))


def elasticities(model: Model, disease_free: Mapping[str, float], R0: float) -> np.ndarray:
    """(p/R0) dR0/dp for each parameter, with the disease-free state moving as p does.

    From F v = R0 V v and its left eigenvector w: dR0 = w (dF - R0 dV) v / (w V v).
    """
    form, m, values = model._symbolic, _matrices(model), _values(model)
    totals = tuple(symbol for symbol in m.starts if symbol not in m.healthy)
    values |= {total: evaluate(m.starts[total], values) for total in totals}
    values |= {symbol: disease_free[name] for symbol, name in zip(form.states, model.states, strict=True)}

    def numbers(matrix: sp.Matrix) -> np.ndarray:
        return np.array([evaluate(entry, values) for entry in matrix], float).reshape(matrix.shape)

    def slopes(expressions: list[sp.Expr], symbols: tuple[sp.Symbol, ...]) -> np.ndarray:
        rows = [[evaluate(derivative(expression, symbol), values) for symbol in symbols] for expression in expressions]
        return np.array(rows, float).reshape(len(expressions), len(symbols))

    def direct(expressions: list[sp.Expr]) -> np.ndarray:
        through_totals = slopes(expressions, totals) @ slopes([m.starts[total] for total in totals], form.parameters)
        return slopes(expressions, form.parameters) + through_totals

    inflow, transfer = numbers(m.inflow), numbers(m.transfer)
    transfer += np.diag(~(inflow.any(axis=0) | transfer.any(axis=0)))  # a class that acts on none may have any exit
    eigenvalues, left, right = scipy.linalg.eig(inflow, transfer, left=True)
    nearest = np.abs(eigenvalues - R0).argsort()
    if not R0 > 0 or (
        len(nearest) > 1 and abs(eigenvalues[nearest[1]] - R0) < 1e-9 * R0
    ):  # two strains tie: no derivative
        return np.full(len(form.parameters), np.nan)
    w, v = left[:, nearest[0]].real, right[:, nearest[0]].real
    # Where the balance leaves a healthy state open, as in a closed population, it keeps its starting value.
    stiffness, moved = slopes(list(m.balance), m.healthy), slopes([m.starts[x] for x in m.healthy], form.parameters)
    if m.healthy:
        moved -= np.linalg.lstsq(stiffness, direct(list(m.balance)) + stiffness @ moved, rcond=None)[0]
    entries = list(m.inflow - R0 * m.transfer)
    change = np.outer(w, v).ravel() @ (direct(entries) + slopes(entries, m.healthy) @ moved) / (w @ transfer @ v)
    return np.asarray(change * np.array(list(model.parameters.values())) / R0 + 0.0)


def formula(model: Model, R0: float) -> str | None:
    """None if it would be long, or cannot be had in closed form."""
    rest, m = steady(model._symbolic), _matrices(model)
    receiving = [i for i in range(m.inflow.rows) if any(m.inflow[i, :])]
    operations = sum(sp.count_ops(entry) for matrix in (m.balance, m.inflow, m.transfer) for entry in matrix)
    if (
        len(receiving) != 1
        or len(rest.kept) > LARGEST_SYSTEM
        or operations > MOST_OPERATIONS
        or not rest.is_linear_without_infection
    ):
        return None
    if not all(any(m.transfer[:, j]) for j in range(m.transfer.cols)):
        return None
    radius = (m.inflow[receiving[0], :] * m.transfer.LUsolve(sp.eye(m.inflow.rows)[:, receiving[0]]))[0]
    equations = [rate for rate in m.balance if rate != 0]
    for solution in sp.linsolve(equations, m.healthy) if equations and m.healthy else ():
        radius = radius.xreplace(dict(zip(m.healthy, solution, strict=True)))
    radius = sp.factor(radius.xreplace(m.starts))
    if radius.free_symbols - _values(model).keys() or not abs(evaluate(radius, _values(model)) - R0) <= 1e-9 * R0:
        return None
    named = radius.xreplace(dict(zip(model._symbolic.parameters, map(sp.Symbol, model.parameters), strict=True)))
    text = sp.sstr(named.replace(Power, sp.Pow), full_prec=False).replace("**", "^")
    return text if len(text) <= LONGEST_FORMULA and "Select" not in text else None
