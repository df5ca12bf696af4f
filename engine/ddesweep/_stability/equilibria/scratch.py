"""The workspace that the methods for equilibria and R0 share."""

import numpy as np

from ..._jit.decorators import Array
from ..._jit.workspace import Workspace
from ..._system.point import begin_size
from ..._system.system import System
from .newton import Solver, new_solver


class EquilibriumScratch(Workspace):
    solver: Solver
    begin: Array  # the initial state and the model's guesses, from `_system.point.prepare`
    free_of_disease: Array
    x: Array  # the start of Newton's method, and then its result
    inflow: Array  # of new infections; or a second vector of rates
    inflow_jacobian: Array  # likewise
    positions: Array  # rows: the infected states, and those of them that receive new infections
    generation: Array  # |K| and the positive part of the next-generation matrix K, and room for a square
    sources: Array  # for `endemic_scan`: the state whose new infections are a term in each rate,
    shares: Array  # and their coefficient there
    healthy_persist: bool = False  # at `free_of_disease`


def new_scratch(system: System) -> EquilibriumScratch:
    n = system.n_states
    return EquilibriumScratch(
        solver=new_solver(n),
        begin=np.zeros(begin_size(system)),
        free_of_disease=np.zeros(n),
        x=np.zeros(n),
        inflow=np.zeros(n),
        inflow_jacobian=np.zeros((n, n)),
        positions=np.zeros((2, n), np.int64),
        generation=np.zeros((3, n, n)),
        sources=np.zeros(n, np.int64),
        shares=np.zeros(n),
    )
