"""The equilibrium near a run, by Newton's method, and its rightmost characteristic root.

Both cost far more than a window's statistics, so they are measured only when a rule asks for them.
"""

from enum import IntEnum

import numpy as np

from ..._jit.decorators import Array, copy, fill, inlined, kernel
from ..._jit.lanes import LANES
from ..._jit.workspace import Workspace
from ..._numerics import lu
from ..._stability.equilibria.candidates import same
from ..._stability.equilibria.newton import Solver, evaluate, factor, new_solver, newton, restrict_jacobian
from ..._stability.roots import rightmost
from ..._stability.roots.linearisation import Linearisation, new_linearisation
from ..._system import totals
from ..._system.system import System
from .statistics import PEAK

ROOT = np.dtype([("value", np.complex128), ("is_certain", np.bool_)], align=True)


class Held(IntEnum):
    """A first integral that holds a delay drifts by the error of the step. The equilibrium may have either value."""

    AS_DRIFTED = 0
    AS_STARTED = 1


class NearbyEquilibrium(Workspace, constant=True):
    statistics: Array
    constants: Array
    begins: Array
    state: Array  # the equilibrium that was last sought, in any lane
    approached: Array  # (lane, state): the last one that a run of this point has been near, or NaN
    analysed: Array  # (lane, state): the last one whose root was found
    roots: Array  # (lane): that ROOT
    solver: Solver
    linear: Linearisation


def new_nearby_equilibrium(system: System, stats: Array, constants: Array, begins: Array) -> NearbyEquilibrium:
    n = system.n_states
    return NearbyEquilibrium(
        statistics=stats,
        constants=constants,
        begins=begins,
        state=np.zeros(n),
        approached=np.full((LANES, n), np.nan),
        analysed=np.full((LANES, n), np.nan),
        roots=np.zeros(LANES, ROOT),
        solver=new_solver(n),
        linear=new_linearisation(n, system.integrals.spreads, system.integrals.family),
    )


@inlined
def expect(nearby: NearbyEquilibrium, lane: int, state: Array, root: complex) -> None:
    """For a new point: a stable equilibrium whose root is known already, or NaN."""
    copy(state, nearby.analysed[lane], len(nearby.state))
    fill(nearby.approached[lane], np.nan)
    nearby.roots[lane].value, nearby.roots[lane].is_certain = root, True


@inlined
def _free_those_present(system: System, nearby: NearbyEquilibrium, lane: int) -> None:
    for i in range(system.n_states):
        peak = nearby.statistics[PEAK, i, lane]
        nearby.solver.free[i] = nearby.linear.active[i] = peak > 0.0
        nearby.solver.typical[i] = peak if peak > 0.0 and not system.states.counter[i] else 1.0


@kernel
def recall(system: System, nearby: NearbyEquilibrium, lane: int) -> bool:
    """As `find`, with the one that was `approached`. False if there is none, or totals that drift may have moved it."""
    _free_those_present(system, nearby, lane)
    copy(nearby.approached[lane], nearby.state, system.n_states)
    return not (system.invariants.n_constraints or np.isnan(nearby.state[0]))


@kernel
def find(system: System, nearby: NearbyEquilibrium, lane: int, guess: Array, held: Held) -> bool:
    """Set `nearby.state`, if Newton's method converges. States that have been zero all along stay zero."""
    c, invariants = nearby.constants[lane], system.invariants
    _free_those_present(system, nearby, lane)
    for k in range(invariants.count):
        is_summed = invariants.is_class[k] and system.states.infected[invariants.dependent[k]]
        has_moved = not totals.is_exact(system, c, k) or (held == Held.AS_DRIFTED and invariants.is_delayed[k])
        c[system.at.totals + k] = c[system.at.starts + k] if k < invariants.n_constraints else 0.0
        if k < invariants.n_constraints and has_moved and not is_summed:
            scratch = nearby.begins[lane, system.history.begin_scratch :]
            c[system.at.totals + k] = totals.at_rest(system, c, k, guess, scratch)
    copy(guess, nearby.state, system.n_states)
    return newton(system, c, nearby.state, nearby.solver)


@kernel
def linearise(system: System, nearby: NearbyEquilibrium, lane: int) -> None:
    """Factor the Jacobian at `nearby.state`, for `nonlinear_part`."""
    solver = nearby.solver
    evaluate(system.code.steady, nearby.constants[lane], nearby.state, solver.f, solver.jacobian)
    restrict_jacobian(solver, 1.0, 1.0)
    factor(solver)


@kernel
def nonlinear_part(system: System, nearby: NearbyEquilibrium, lane: int, towards: Array, share: float) -> Array:
    """By how much a step with that Jacobian misses the equilibrium, from this share of the way to another state."""
    solver = nearby.solver
    for i in range(system.n_states):
        moves = solver.free[i] and not system.states.counter[i]
        solver.trial[i] = nearby.state[i] + (share * (towards[i] - nearby.state[i]) if moves else 0.0)
    evaluate(system.code.steady, nearby.constants[lane], solver.trial, solver.f, solver.jacobian)
    for i in range(system.n_states):
        solver.step[i] = solver.f[i] if solver.free[i] else 0.0
    lu.solve(solver.lu, solver.pivots, solver.step)
    for i in range(system.n_states):
        solver.step[i] = 0.0 if system.states.counter[i] else solver.trial[i] - solver.step[i] - nearby.state[i]
    return solver.step


@kernel
def has_root(nearby: NearbyEquilibrium, lane: int) -> bool:
    """Whether the lane's root is that of `nearby.state`."""
    return same(nearby.state, nearby.analysed[lane], len(nearby.state))


@kernel
def find_root(system: System, nearby: NearbyEquilibrium, lane: int) -> None:
    """Make it so. Only the states that are present count."""
    if not has_root(nearby, lane):
        copy(nearby.state, nearby.analysed[lane], system.n_states)
        root, status = rightmost.rightmost_at(system, nearby.constants[lane], nearby.state, nearby.linear)
        nearby.roots[lane].value, nearby.roots[lane].is_certain = root, status == rightmost.CERTAIN


@kernel
def is_unstable(system: System, nearby: NearbyEquilibrium, lane: int) -> bool:
    """Whether `nearby.state` is, if the states that are absent count too."""
    fill(nearby.linear.active, 1)
    return rightmost.rightmost_at(system, nearby.constants[lane], nearby.state, nearby.linear)[0].real > 0.0


@kernel
def may_grow(system: System, nearby: NearbyEquilibrium, lane: int, state: Array, among: Array) -> bool:
    """Unless the roots at any `state`, for the states that are marked in `among`, rule out exponential growth."""
    for i in range(system.n_states):
        nearby.linear.active[i] = among[i] != 0.0
    root, status = rightmost.rightmost_at(system, nearby.constants[lane], state, nearby.linear)
    return status == rightmost.UNRESOLVED or root.real > 0.0
