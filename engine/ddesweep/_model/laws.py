"""What the equations conserve, at once or through a delay.

Where sum(w_i f_i) = g_0(x(t)) + sum_j g_j(x(t - lag_j)) + source(t), and g_0 + sum_j exp(decay lag_j) g_j = -decay w.x,

    Q = w.x(t) + sum_j (the integral of exp(decay (s - t + lag_j)) g_j(x(s)) from t - lag_j to t)

obeys Q' = source - decay Q. Without decay it is a conserved total, which counts those who are on their way. A law of
one state is a class of fixed length, and its Q is the excess over those who entered and are yet to leave.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from .algebra import TIME, Condition, Select, Zero, derivative, parts
from .structure import structure, without_source
from .symbolic import Symbolic
from .terms import Lags, by_lag, expanded
from .trials import Trials, is_zero

_FULL_RANK = 1e-8  # of the largest singular value
_NO_WEIGHT = 1e-8  # after each rate is divided by its size
_LARGEST_DENOMINATOR = 1000  # of a weight that is taken for a fraction
_NUDGE = 0.9  # the factor on a parameter that shows its power in a weight

Weights = dict[int, sp.Expr]


@dataclass(frozen=True)
class Law:
    dependent: int  # the state whose weight is 1 here, and 0 in other laws
    weights: Weights
    flows: dict[int, sp.Expr]  # g_j for each lag that has one, in the undelayed states
    source: sp.Expr
    decay: sp.Expr
    spread: sp.Expr  # zero unless a term reads states at unlike lags, in which case Q is not truly conserved

    @property
    def is_class(self) -> bool:
        return len(self.weights) == 1 and bool(self.flows)

    def on_the_way(self, form: Symbolic) -> sp.Expr:
        """The integrals at rest, without decay."""
        return sp.Add(*(form.lags[j] * flow for j, flow in self.flows.items()))

    def total(self, form: Symbolic) -> sp.Expr:
        """Q at rest, without decay."""
        return sp.Add(*(w * form.states[i] for i, w in self.weights.items()), self.on_the_way(form))


@functools.lru_cache(maxsize=64)
def trials(form: Symbolic) -> Trials:
    alike = {tap.symbol: form.states[tap.state] for tap in form.taps}
    return Trials(form.rates, form.parameters, alike, 2 * len(form.states) + 64)


@functools.lru_cache(maxsize=64)
def laws(form: Symbolic) -> tuple[Law, ...]:
    """Conserved totals of the core, then those of counters, then the classes with a decay."""
    facts = structure(form)
    rates = [without_source(form, i, source) for i, source in enumerate(facts.sources)]
    # A total is blamed on the last of its states in this order: on the susceptibles, where there are any.
    exposed = set().union(*(pool.keys() for pool in pools(form)))
    order = sorted(range(len(rates)), key=lambda i: (i in facts.counters, i not in form.infected, i in exposed, -i))
    found = []
    for dependent, weights in _null_weights(form, [sp.Add(*_flows(form, rate).values()) for rate in rates], order):
        found.append(_law(form, dependent, weights, rates, sp.S.Zero))
    bound = {law.dependent for law in found}
    for i in sorted(set(facts.core) - bound) if form.infected else ():
        if (decay := _decay(form, i, rates[i])) is not None:
            found.append(_law(form, i, {i: sp.S.One}, rates, decay))
    return tuple(found)


@functools.lru_cache(maxsize=64)
def pools(form: Symbolic) -> tuple[Weights, ...]:
    """Sums of susceptible and infected states that new infections leave unchanged, and that nothing refills."""
    core = structure(form).core
    healthy = [i for i in core if i not in form.infected]
    if not form.infected or not healthy:
        return ()
    # The slope along a direction that is drawn at random stands for all slopes.
    steps = {x: trials(form).size(x) * sp.Symbol(f"towards_{x}") for x, i in form.state_of.items() if i in healthy}

    def found(left_out: set[int]) -> tuple[Weights, ...]:
        moved = [x for x in steps if form.lag_of[x] not in left_out]
        slopes = [sp.Add(*(steps[x] * derivative(rate, x) for x in moved)) for rate in form.rates]
        sums = _null_weights(form, slopes, [*form.infected, *healthy])
        return tuple(weights for i, weights in sums if i in healthy and weights.keys() & set(form.infected))

    # Those who leave after a fixed period go by a delayed incidence, whose lag is then no part of the balance.
    lags = {form.lag_of[x] for x in steps} - {-1}
    choices = [set[int](), *({lag} for lag in sorted(lags)), *([lags] if len(lags) > 1 else [])]
    return max(map(found, choices), key=lambda sums: sum(map(len, sums)))


def _separated(form: Symbolic, rate: sp.Expr) -> dict[Lags, sp.Expr]:
    """`by_lag`, also where lags are mixed in the spelling only, as over a common denominator."""
    groups, tried = by_lag(rate, form.lag_of), trials(form)
    mixed = sp.Add(*(part for lags, part in groups.items() if len(lags) > 1))
    if mixed == 0:
        return groups
    used = [x for x in form.lag_of if x in mixed.free_symbols]
    plain = {x: sp.S.Zero if form.state_of[x] in form.infected else sp.Rational(0.75 * tried.size(x)) for x in used}
    level, alone = mixed.xreplace(plain), {}
    for j in sorted({form.lag_of[x] for x in used}):
        alone[frozenset([j])] = mixed.xreplace({x: y for x, y in plain.items() if form.lag_of[x] != j}) - level
    if not _cancel(tried, [*alone.values(), level, -mixed]):
        return groups
    result = {lags: part for lags, part in groups.items() if len(lags) < 2}
    return result | {lags: result.get(lags, 0) + part for lags, part in (alone | {frozenset(): level}).items()}


def _flows(form: Symbolic, rate: sp.Expr) -> dict[int, sp.Expr]:
    """g_j, with -1 for no delay. Each is moved to the time at which its states had the values that it reads."""
    flows: dict[int, sp.Expr] = {}
    for part in _separated(form, rate).values():
        # Where lags are mixed, the rule must pick alike in a term and in its delayed copy.
        read = sorted((form.state_of[x], form.lag_of[x]) for x in part.free_symbols & form.lag_of.keys())
        j = read[0][1] if read else -1
        moved = form.at_rest(part).xreplace({TIME: TIME + form.lags[j]} if j >= 0 else {})
        flows[j] = flows.get(j, sp.S.Zero) + moved
    return flows


def _law(form: Symbolic, dependent: int, weights: Weights, rates: Sequence[sp.Expr], decay: sp.Expr) -> Law:
    tried, terms = trials(form), dict[Lags, list[sp.Expr]]()
    if not _cancel(tried, [w * rates[i] for i, w in weights.items()]):
        for i, w in weights.items():
            for lags, part in _separated(form, rates[i]).items():
                terms.setdefault(lags, []).append(w * part)
    groups = {lags: sp.Add(*group) for lags, group in terms.items() if not _cancel(tried, group)}
    lengths = [[form.lags[j] if j >= 0 else sp.S.Zero for j in sorted(lags)] for lags in groups]
    spread = sp.Add(*((other - row[0]) ** 2 for row in lengths for other in row[1:]))
    flows = {j: flow for j, flow in _flows(form, sp.Add(*groups.values())).items() if j >= 0}
    sources = [w * structure(form).sources[i] for i, w in weights.items()]
    return Law(dependent, weights, flows, sp.S.Zero if _cancel(tried, sources) else sp.Add(*sources), decay, spread)


def _decay(form: Symbolic, i: int, rate: sp.Expr) -> sp.Expr | None:
    """The death rate of a state that is a class of fixed length, or None if it is no such class."""
    if all(form.lag_of.get(symbol, -1) < 0 for symbol in rate.free_symbols):
        return None
    x, fixed, flows = form.states[i], set(form.parameters), _flows(form, rate)
    own = [term / x for term in expanded(flows.get(-1, sp.S.Zero), form.lag_of.keys())]
    candidates = [-sp.Add(*(factor for factor in own if factor.free_symbols <= fixed))]
    for part in parts([rate]):
        if part.func is sp.exp and part.free_symbols <= fixed:
            candidates += [sp.factor_terms(-part.args[0]) / form.lags[j] for j in flows if j >= 0]
    for decay in candidates:
        lasting = (flow * sp.exp(decay * form.lags[j]) if j >= 0 else flow for j, flow in flows.items())
        if decay != 0 and _cancel(trials(form), [*lasting, decay * x]):
            return decay
    return None


def _null_weights(form: Symbolic, columns: Sequence[sp.Expr], order: Sequence[int]) -> Iterator[tuple[int, Weights]]:
    """Each state whose column is a mixture of the earlier ones in `order`, with the weights that then sum to zero.

    A weight may be a number times powers of parameters, as a yield or a change of units is.
    """
    tried = trials(form)
    fixed = {p: tried.drawn(p)[0] for p in form.parameters}
    conditions = [part for part in parts(columns) if isinstance(part, Condition)]
    held = fixed | {part: tried.drawn(part)[0] for part in conditions if part.free_symbols <= fixed.keys()}

    def sampled(states: Sequence[int], given: dict) -> tuple[np.ndarray, np.ndarray]:
        """Values and bounds, (rows, states)."""
        table = np.array([tried.measure(columns[i], given) for i in states]).transpose(1, 2, 0)
        return tuple(table[:, np.isfinite(table).all(axis=(0, 2))])

    values, bounds = sampled(order, held)
    if len(values) <= len(order):
        return
    singular = np.linalg.svd(_scaled(values, bounds)[0], compute_uv=False)
    basis: list[int] = []
    for k in range(len(order)) if singular[-1] <= _FULL_RANK * singular[0] else ():
        members = [*basis, k]
        members = [m for m, w in zip(members, _fit(values[:, members], bounds[:, members]), strict=True) if w]
        numbers = _fit(values[:, members], bounds[:, members])
        if not is_zero(values[:, members] @ numbers, bounds[:, members] @ np.abs(numbers)):
            basis.append(k)
            continue
        states = [order[m] for m in members]
        powers, used = [sp.S.One] * len(states), set().union(*(columns[i].free_symbols for i in states))
        for p in (p for p in form.parameters if p in used and len(states) > 1):
            with np.errstate(all="ignore"):
                exponents = np.log(_fit(*sampled(states, held | {p: _NUDGE * fixed[p]})) / numbers) / np.log(_NUDGE)
            exponents = np.rint(np.nan_to_num(exponents, posinf=0.0, neginf=0.0))
            powers = [power * p ** int(e) for power, e in zip(powers, exponents, strict=True)]
        weights = {
            i: _number(w / float(power.xreplace(fixed))) * power
            for i, w, power in zip(states, numbers, powers, strict=True)
        }
        if _cancel(tried, [w * columns[i] for i, w in weights.items()]):
            yield order[k], weights


def _cancel(tried: Trials, terms: Sequence[sp.Expr]) -> bool:
    """Summed in numbers: SymPy would fold like terms, and leave their rounding with nothing to compare it with."""
    with np.errstate(all="ignore"):
        return is_zero(*np.sum([tried.measure(term) for term in terms], axis=0))


def _scaled(values: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values with columns and rows of like size, and the sizes of the columns."""
    with np.errstate(all="ignore"):
        sizes = np.exp(np.log(np.where(bounds > 0, bounds, 1)).sum(axis=0) / np.maximum((bounds > 0).sum(axis=0), 1))
    rows = (bounds / sizes).max(axis=1, keepdims=True)
    return values / sizes / np.where(rows > 0, rows, 1), sizes


def _fit(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The weights that bring the sum of the columns nearest to zero, with 1 for the last."""
    scaled, sizes = _scaled(values, bounds)
    weights = np.append(np.linalg.lstsq(scaled[:, :-1], -scaled[:, -1], rcond=None)[0], 1.0)
    return np.asarray(np.where(np.abs(weights) > _NO_WEIGHT, weights, 0.0) * sizes[-1] / sizes)


def _number(value: float) -> sp.Expr:
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return sp.Rational(fraction) if abs(fraction - value) <= 1e-12 * abs(value) else sp.Float(f"{value:.14e}")


def holds_people(form: Symbolic, law: Law) -> bool:
    """Whether this is a class of an epidemic, which a start has to fit."""
    if not (form.infected and law.flows):
        return False
    if law.weights.keys() <= set(form.infected):
        return True
    return law.is_class and not (trials(form).measure(law.on_the_way(form))[0] > 0).any()


def disease_free_start(form: Symbolic, history: Sequence[sp.Expr], start: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Where the search for the disease-free state begins. If such states form a line, this is the one that is taken.

    It is the start with its infected people made susceptible again, unless they were added at t = 0 to a population
    that had none.
    """
    result = [sp.S.Zero if i in form.infected else y for i, y in enumerate(start)]
    for pool in pools(form):
        infected = sp.Add(*(w * start[i] for i, w in pool.items() if i in form.infected))
        healthy = sp.Add(*(w * start[i] for i, w in pool.items() if i not in form.infected))
        added = sp.Mul(*(Zero(history[i] if i in form.infected else history[i] - start[i]) for i in pool))
        for i in pool.keys() - set(form.infected):
            result[i] = Select(added + Zero(healthy), start[i], start[i] * (healthy + infected) / healthy)
    return result
