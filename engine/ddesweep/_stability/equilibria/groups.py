"""Telling one infection that spreads among groups, such as ages, patches or hosts and vectors, from rival strains.

Either has several states that receive new infections. Strains each have a curve of their own for `endemic_scan`, and
may exclude each other. Groups share one curve, and infection in one only furthers that in the others.

Hethcote and Thieme, Stability of the endemic equilibrium in epidemic models with subpopulations.
"""

from ..._jit.decorators import Array, fill, kernel
from ..._system.system import System
from .newton import evaluate
from .scratch import EquilibriumScratch

SATURATED = 0.8  # of the new infections that a group would have if they grew in proportion
HOSTS = 0.01  # the least elasticity of new infections to a state that they are drawn from
SAME_RATE = 1e-9  # relative: a derivative of a rate that is that of its new infections alone


@kernel
def list_fed(system: System, c: Array, out: Array, scratch: EquilibriumScratch) -> Array:
    """The states that receive new infections at this point, as the front of `out`."""
    count = 0
    evaluate(system.code.incidence, c, scratch.solver.typical, scratch.inflow, scratch.inflow_jacobian)
    for i in range(system.n_states):
        if system.states.receives[i] and scratch.inflow[i] != 0.0:
            out[count], count = i, count + 1
    return out[:count]


@kernel
def are_connected(system: System, c: Array, fed: Array, scratch: EquilibriumScratch) -> bool:
    """Whether, where there is no disease, each of these states leads to each other through infected states."""
    solver, reached, is_reached = scratch.solver, scratch.positions[0], scratch.solver.spare
    evaluate(system.code.steady, c, scratch.free_of_disease, solver.f, solver.jacobian)
    for backwards in range(2):
        fill(is_reached, 0.0)
        reached[0], is_reached[fed[0]], count, done = fed[0], 1.0, 1, 0
        while done < count:
            j, done = reached[done], done + 1
            for i in range(system.n_states):
                link = solver.jacobian[j, i] if backwards else solver.jacobian[i, j]
                if link > 0.0 and system.states.infected[i] and not is_reached[i]:
                    reached[count], is_reached[i], count = i, 1.0, count + 1
        for i in fed:
            if not is_reached[i]:
                return False
    return True


@kernel
def find_hosts(system: System, c: Array, fed: Array, x: Array, scratch: EquilibriumScratch) -> None:
    """Note in `scratch.shares` what each new infection takes from its group's hosts, given a little infection at x.

    The scan then divides that by R too. Otherwise more would recover than were infected where R < 1, and the hosts
    would grow with infection as if the bifurcation were backward.
    """
    solver, inflows = scratch.solver, scratch.inflow_jacobian
    evaluate(system.code.steady, c, scratch.free_of_disease, solver.f, solver.lu)
    evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
    evaluate(system.code.incidence, c, x, scratch.inflow, inflows)
    for i in fed:
        for j in range(system.n_states):
            if not system.states.infected[j] and inflows[i, j] * x[j] > HOSTS * scratch.inflow[i]:
                scratch.sources[j] = i
                scratch.shares[j] = min(solver.jacobian[j, j] - solver.lu[j, j], 0.0) / inflows[i, j]


@kernel
def are_saturated(system: System, c: Array, fed: Array, x: Array, scratch: EquilibriumScratch) -> bool:
    """Whether at x new infections have fallen behind in every group. One that is all but untouched may have a
    threshold of its own further up."""
    linear = scratch.solver.lu
    evaluate(system.code.incidence, c, scratch.free_of_disease, scratch.inflow, linear)
    evaluate(system.code.incidence, c, x, scratch.inflow, scratch.inflow_jacobian)
    for i in fed:
        proportional = 0.0
        for j in range(system.n_states):
            proportional += linear[i, j] * x[j] if system.states.infected[j] else 0.0
        if not scratch.inflow[i] < SATURATED * proportional:
            return False
    return True


@kernel
def compete(system: System, c: Array, fed: Array, x: Array, scratch: EquilibriumScratch) -> bool:
    """Whether at x one of them lowers another, or two share their hosts or something that removes them."""
    jacobian, inflows = scratch.solver.jacobian, scratch.inflow_jacobian
    evaluate(system.code.steady, c, x, scratch.solver.f, jacobian)
    evaluate(system.code.incidence, c, x, scratch.inflow, inflows)
    for j in range(system.n_states):
        sharing = 0
        for i in fed:
            if system.states.receives[j] and i != j and jacobian[i, j] < 0.0:
                return True
            sharing += inflows[i, j] > 0.0 or jacobian[i, j] < (1.0 + SAME_RATE) * inflows[i, j]
        if sharing > 1 and not system.states.infected[j]:
            return True
    return False
