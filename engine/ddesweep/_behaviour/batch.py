"""Long-run behaviour for flat batches of points: arrays in, arrays out.

The longest run of a batch can take a hundred times the mean. So lanes do not wait for it: they go on with the next
batch. And several runners, each in its own thread, may take points from one batch.
"""

import functools
import itertools
import math
import threading
from collections.abc import Sequence

import numpy as np

from .._integration.block import longest_ring, make_room, new_block
from .._integration.methods.rk4 import RK4
from .._jit.decorators import Array, is_cached
from .._system.system import System
from . import driver
from .ensemble import new_ensemble
from .exchange import Batch, Outbox, Settings
from .outcomes import MAX_PEAKS, MEASURES, TRACK, Behaviours
from .rules import verdict

OUTBOX_ROWS = 1024
TURN = 200_000  # stretches times states between returns to Python: about a tenth of a second

_numbers = itertools.count()


def settings(
    system: System,
    t_end: float | None,
    tolerance: float,
    step: float | None,
    early_stop: bool,
    peaks: int,
    tracked: Sequence[int] = (),
) -> Settings:
    how = t_end or math.nan, tolerance, step or math.nan, early_stop and not tracked
    return Settings(*how, peaks, np.array(tracked, np.int64), longest_ring(system))


def _blank(system: System, how: Settings, count: int) -> Behaviours:
    shapes = (MEASURES, system.n_states), (MAX_PEAKS if how.peaks >= 0 else 0,), (len(how.tracked), TRACK)
    return Behaviours(verdict.infeasible(count), *(np.full((count, *shape), np.nan) for shape in shapes))


def _as_bytes(rows: Array) -> Array:
    """NumPy would copy a record field by field."""
    return rows.view(f"V{rows.itemsize}")


class Order:
    """A batch of points, and their results as they come in."""

    def __init__(
        self, system: System, how: Settings, constants: Array, feasible: Array, attractors: tuple[Array, Array] | None
    ) -> None:
        """`attractors` are stable equilibria and their rightmost roots. They save work, and change no result."""
        count = len(constants)
        states, roots = attractors or (np.full((count, system.n_states), np.nan), np.zeros(count, complex))
        points = np.flatnonzero(feasible)
        slowest_first = points[np.argsort(np.where(np.isnan(states[:, 0]), 0.0, -roots.real)[points], kind="stable")]
        self.batch = Batch(
            next(_numbers), constants, states, roots, slowest_first, np.zeros(1, np.int64), may_hand_over=False
        )
        self._found, self._missing, self._lock = _blank(system, how, count), len(points), threading.Lock()

    @property
    def has_points(self) -> bool:
        """That no lane has taken yet."""
        return bool(self.batch.taken[0] < len(self.batch.order))

    def receive(self, outbox: Outbox, rows: Array) -> bool:
        """True if that completes it."""
        points = outbox.points[rows]
        for name, results in vars(self._found).items():
            _as_bytes(results)[points] = _as_bytes(getattr(outbox, name))[rows]
        with self._lock:
            self._missing -= len(rows)
            return not self._missing

    def results(self) -> Behaviours:
        peaks = np.sort(self._found.peaks, axis=1)
        width = np.isfinite(peaks).sum(axis=1).max(initial=0)
        return Behaviours(self._found.verdicts, self._found.measures, peaks[:, :width], self._found.tracks)


class Runner:
    """One set of lanes, for one thread."""

    def __init__(self, system: System, how: Settings) -> None:
        self._system, self._how, self._ensemble = system, how, new_ensemble(system, how)
        self._block = new_block(system, RK4, how.tolerance)
        self._outbox = Outbox(*np.zeros((2, OUTBOX_ROWS), np.int64), **vars(_blank(system, how, OUTBOX_ROWS)))
        self._nothing = Order(system, how, np.zeros((0, system.n_constants)), np.zeros(0, bool), None)
        self._orders: dict[int, Order] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._ensemble.running | self._ensemble.waiting)

    def work(self, order: Order | None) -> list[Order]:
        """For a short while, with new points from `order`. Returns the orders that are thereby complete."""
        order, outbox, ensemble = order or self._nothing, self._outbox, self._ensemble
        self._orders[order.batch.number], outbox.count = order, 0
        stretches = TURN // self._system.n_states
        make_room(
            self._block, driver.drive(self._system, self._how, self._block, ensemble, order.batch, outbox, stretches)
        )
        numbers, complete = outbox.batches[: outbox.count], []
        for number, known in self._orders.items():
            if len(rows := np.flatnonzero(numbers == number)) and known.receive(outbox, rows):
                complete.append(known)
        self._orders = {number: known for number, known in self._orders.items() if number in ensemble.batches}
        return complete


def is_compiled() -> bool:
    return is_cached(driver.drive)


@functools.lru_cache(maxsize=64)
def warm(system: System) -> None:
    """Compile, or load, all that a runner needs."""
    Runner(system, settings(system, None, 1.0, None, early_stop=True, peaks=-1)).work(None)
