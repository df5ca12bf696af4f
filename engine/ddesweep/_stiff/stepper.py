"""The workspace in which LANES points advance together, each with its own step and order.

The solution at the last nodes is held as divided differences, in each state's `coordinates`. The columns of the
Jacobians, and the arguments of the rates, are the states and then the taps.
"""

from typing import Any

import numpy as np

from .._integration.block import MAX_RING_BYTES
from .._integration.time_scales import RateEstimator, new_rate_estimator
from .._jit.decorators import Array, inlined
from .._jit.lanes import LANES, lane_array
from .._jit.workspace import Workspace
from .._stability.roots.linearisation import Linearisation, new_linearisation
from .._system.point import begin_size
from .._system.system import System

MAX_ORDER = 5
NODES = MAX_ORDER + 1
END, SIDE, FLOOR = range(3)  # rows of the clock; see `_codegen.scaled_rates`
SIGN, PER_STATE = NODES, NODES + 1  # a stored step has its nodes' times, and then these for each delayed state
RESOLUTION = 2.0**-46  # of the time: the shortest step
FIRST_ROOM = 256  # stored steps

LANE = np.dtype(
    [
        ("parts", np.float64),  # see `stepping.start`
        ("unit", np.float64),
        ("t_end", np.float64),
        ("mark", np.float64),  # a time at which the caller wants a node
        ("breaking_point", np.float64),  # the next
        ("applied", np.float64),  # the time up to which events have happened
        ("n_stored", np.int64),
    ],
    align=True,
)


class Spare(Workspace, constant=True):
    """Rows that scalar code works in."""

    state: Array
    taps: Array
    slope: Array
    wide: Array


class Stepper(Workspace):
    scaled_rates: int  # the address of the model's kernel
    most_stored: int  # steps within the longest delay

    # For the vector code. The last index is the lane.
    times: Array  # (NODES): the latest first
    differences: Array  # (state, NODES)
    signs: Array  # (state): zero if it is stepped as it is, or else the sign of what it is the logarithm of
    slopes: Array  # (state): at the last node
    old_slopes: Array  # at the start of the last step
    starts: Array  # (state): at the last breaking point
    sizes: Array  # (state): its magnitude of late
    waits: Array  # (state): steps until its coordinates are reviewed,
    patience: Array  # and how many that was at first
    crests: Array  # of each summed class, since it was last summed
    step: Array  # to try next
    order: Array
    degree: Array  # the order of the last step
    since_start: Array  # steps since the last breaking point, or -1 before its slopes are known
    since_change: Array  # steps at this order; less than none after rejections
    tolerance: Array
    stop: Array  # the mark or the breaking point
    longest: Array  # step, in this run;
    echoes: Array  # for the next, by what the delays will read;
    resolving: Array  # and for a root that grows, or NaN if none has been sought
    memory: Array  # a little more than the longest delay
    steps: Array  # that were taken
    work: Array  # steps that were tried, and as many as the roots have cost
    forced: Array  # steps in a row that were taken only because none is shorter
    span: Array  # what is added to the time for the shortest step
    lags: Array
    wide_constants: Array

    # Of the step that is being tried.
    clock: Array
    basis: Array  # (NODES): Newton's polynomials at its end, up to the order,
    basis_slopes: Array
    is_order: Array  # (NODES): 1 at the order
    delayed_basis: Array
    values: Array  # (argument): predicted, in coordinates
    argument_signs: Array
    shares: Array  # (tap): of the correction that it gets
    mantissas: Array
    exponents: Array
    growths: Array  # (argument): of its mantissa with its coordinate
    rates: Array  # (state): see `_codegen.scaled_rates`, and then in coordinates
    scaled_jacobian: Array
    jacobian: Array  # in coordinates
    matrix: Array
    predicted_slopes: Array
    corrections: Array
    weights: Array  # (state): the error that the tolerance allows it,
    allowed: Array  # and that with what it inherits
    errors: Array  # at one order less, at this, and at one more, as shares of that
    verdicts: Array  # 1 if it is taken

    # For the scalar code. The first index is the lane.
    lanes: Array
    constants: Array
    breaks: Array  # the times where the history itself may jump
    past: Array  # (lane, step, NODES + PER_STATE for each delayed state)
    cursors: Array  # (lane, delay): the stored step that holds the last node less the delay
    examined: Array  # the Jacobian whose roots were last sought
    linear: Linearisation
    rate_estimator: RateEstimator
    spare: Spare

    # A bit for each lane.
    moving: int = 0
    taken: int = 0  # its last try has given a node
    collapsed: int = 0  # no step is short enough
    undefined: int = 0  # an output has had no value
    emptied: int = 0  # a summed class that others depend on has fallen to zero or below,
    underflowed: int = 0  # or has underflowed
    out_of_room: int = 0  # for its past, for good
    is_full: bool = False  # `make_room` must come before the next step


def new_stepper(system: System, scaled_rates: int, lanes: int = LANES) -> Stepper:
    """Only the first so many lanes can be started."""
    n, taps, lags = system.n_states, system.delays.n_taps, system.delays.n_discrete
    record, bounds = NODES + PER_STATE * system.delays.n_stored, 2 * max(system.forcing.n_gaps, system.history.n_gaps)
    shapes = [
        ((), "step order degree since_start since_change tolerance stop span verdicts"),
        ((), "longest echoes resolving memory steps work forced"),
        ((3,), "clock errors"),
        ((NODES,), "times basis basis_slopes is_order delayed_basis"),
        ((n,), "signs slopes old_slopes starts sizes waits patience rates predicted_slopes corrections"),
        ((n,), "weights allowed"),
        ((n + taps,), "values argument_signs mantissas exponents growths"),
        ((taps,), "shares"),
        ((system.invariants.n_summed,), "crests"),
        ((lags,), "lags"),
        ((system.n_constants,), "wide_constants"),
        ((n, NODES), "differences"),
        ((n, n), "matrix"),
        ((n, n + taps), "scaled_jacobian jacobian"),
    ]
    in_lanes: dict[str, Any] = {name: lane_array(*shape) for shape, names in shapes for name in names.split()}
    stepper = Stepper(
        scaled_rates=scaled_rates,
        most_stored=MAX_RING_BYTES // (2 * 8 * lanes * record),
        **in_lanes,
        lanes=np.zeros(LANES, LANE),
        constants=np.zeros((lanes, system.n_constants)),
        breaks=np.zeros((lanes, system.history.n_breaks)),
        past=np.empty((lanes, FIRST_ROOM, record)),
        cursors=np.zeros((lanes, lags), np.int64),
        examined=np.zeros((lanes, n, n + taps)),
        linear=new_linearisation(n, system.integrals.spreads, system.integrals.family),
        rate_estimator=new_rate_estimator(system),
        spare=Spare(*np.zeros((4, max(2 * n, taps, NODES, bounds, begin_size(system))))),
    )
    # Idle lanes read the inputs too.
    stepper.wide_constants[system.n_parameters : system.at.delay_kernels] = system.inputs.addresses[:, None]
    return stepper


def make_room(stepper: Stepper) -> None:
    """For the past, if it is full."""
    if stepper.is_full:
        stepper.past, stepper.is_full = np.concatenate([stepper.past, stepper.past], axis=1), False


@inlined
def time_of(stepper: Stepper, lane: int) -> float:
    """Of its last node."""
    return stepper.times[0, lane]


@inlined
def shortest_step(stepper: Stepper, lane: int) -> float:
    """Times that are closer than this are one."""
    return RESOLUTION * (time_of(stepper, lane) + stepper.span[lane])


@inlined
def has_reached(stepper: Stepper, lane: int, time: float) -> bool:
    return time - time_of(stepper, lane) <= shortest_step(stepper, lane)
