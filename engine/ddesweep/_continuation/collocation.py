"""The equations of a cycle on a mesh, and their slopes.

The unknowns are the values at the nodes; for each conserved total a leak, which comes out as zero and leaves room for
holding the total; without forcing, the logarithm of the period; and the place. The first node of an element ties it to
the one before, through any events. At the others the rates hold.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._kernels import weights
from .._kernels.jit import Array
from . import calls, forcing
from .equations import NOW, Case, Equations
from .family import Family
from .mesh import DERIVATIVE, FROM_POWERS, NODES, Mesh

MOST_MOMENTS = 3e7


@dataclass(frozen=True, eq=False)
class Frame:
    """What the values at the nodes mean: a variable over its size, or the logarithm of that."""

    mesh: Mesh
    is_log: Array
    is_absent: Array  # zero all along the curve
    sizes: Array
    spans: Array  # what counts as a length of 1 in each variable
    multiple: int  # of the period of the forcing; 0 without any

    @property
    def size(self) -> int:
        return len(self.mesh) * NODES * len(self.sizes)

    def values(self, y: Array) -> Array:
        return y[: self.size].reshape(len(self.mesh), NODES, -1)

    def plain(self, values: Array, variables: Array | slice = slice(None)) -> Array:
        is_log = self.is_log[variables]
        return np.asarray(np.where(is_log, np.exp(values * is_log), values) * self.sizes[variables])


class Entries(NamedTuple):
    """Of a sparse matrix over the values at the nodes. A column below zero is in an earlier period."""

    rows: Array
    columns: Array
    values: Array


class Stencil(NamedTuple):
    """A way to read, at some times."""

    elements: Array  # (times, some), counted on over earlier periods
    weights: Array  # (times, some, NODES)


class Clock:
    """A frame's mesh in the model's time, at one place and period."""

    def __init__(self, family: Family, equations: Equations, frame: Frame, c: Array, period: float) -> None:
        self.family, self.equations, self.frame, self.c = family, equations, frame, c
        self.schedule = forcing.Schedule(period, np.zeros(0), [])
        if frame.multiple and not np.isnan(c[0]):
            self.schedule = forcing.schedule(family.system, c, frame.multiple)
        self.period, self.mesh = self.schedule.period, frame.mesh.moved(self.schedule.breaks)
        system = family.system
        self.reaches = c[system.at_weights + weights.REACH : system.at_marks : weights.FIELDS]
        turns = 1 + max([*self.reaches, *c[system.at_lags : system.at_switches]], default=0) / self.period
        self.is_sound = bool(
            np.isfinite(turns + c[0]) and turns * len(self.reaches) * (len(self.mesh) * NODES) ** 2 < MOST_MOMENTS
        )

    @functools.cached_property
    def stencils(self) -> dict[int, Stencil]:
        return self.stencils_at(self.mesh.times, self.mesh.sides)

    def stencils_at(self, times: Array, sides: Array) -> dict[int, Stencil]:
        system, mesh, result = self.family.system, self.mesh, {}
        for way in set(self.equations.read_way.tolist()) - {NOW}:
            if way <= system.n_delays:
                lag = self.c[system.at_lags + way - 1] / self.period
                result[way] = Stencil(*(each[:, None] for each in mesh.locate(times - lag, sides - lag)))
                continue
            k, own = way - 1 - system.n_delays, mesh.locate(times, sides)[0]
            depth = int((own - mesh.locate(times, sides - self.reaches[k] / self.period)[0]).max()) + 1
            moments = np.zeros((len(times), depth, NODES))
            edges = mesh.edges * self.period
            calls.past_moments(system, self.c, k, calls.new_table(), edges, times * self.period, own, moments)
            result[way] = Stencil(own[:, None] - np.arange(depth), moments @ FROM_POWERS)
            self.family.work.spend(1e-5 * moments.size)
        return result

    def reads(self, values: Array, now: Array, stencils: dict[int, Stencil]) -> Array:
        """In the model's units. `now` has the values at the stencils' times."""
        variables, ways = self.equations.read_variable, self.equations.read_way
        reads = now[:, variables]
        for way, (elements, shares) in stencils.items():
            gathered = values[:, :, variables[ways == way]][elements % len(values)]
            reads[:, ways == way] = (shares.reshape(len(now), 1, -1) @ gathered.reshape(len(now), shares[0].size, -1))[
                :, 0
            ]
        return self.frame.plain(reads, variables)

    @functools.cached_property
    def instants(self) -> tuple[Array, Array]:
        """The nodes' times, and those at which their conditions are tested."""
        middles = self.mesh.edges[:-1] + self.mesh.widths / 2
        return self.mesh.times * self.period, np.repeat(middles, NODES) * self.period

    @functools.cached_property
    def leaps(self) -> dict[int, list[Case]]:
        """For each element that begins with events, their actions."""
        result: dict[int, list[Case]] = {}
        for time, action in self.schedule.leaps:
            element = int(np.abs((self.mesh.edges[:-1] - time + 0.5) % 1.0 - 0.5).argmin())
            result.setdefault(element, []).append(self.equations.actions[action])
        return result


class Collocation:
    """At one set of values."""

    def __init__(self, clock: Clock, values: Array, leaks: Array, with_slopes: bool = False) -> None:
        equations, frame, n = clock.equations, clock.frame, len(clock.equations.states)
        self.clock, self.values, self._n, self._with_slopes = clock, values, n, with_slopes
        clock.family.work.spend(0.25 + 2e-4 * values.size + 0.05 * len(clock.leaps) + 0.01 * len(clock.mesh.breaks))
        self.reads = clock.reads(values, values.reshape(-1, values.shape[2]), clock.stencils)
        rates, self._slopes = equations.evaluate(equations.rates, *clock.instants, self.reads, clock.c, with_slopes)
        # What a change of 1 in the value is, in the model's units.
        self._units = np.where(frame.is_log[equations.read_variable], self.reads, frame.sizes[equations.read_variable])
        self._row_units = np.hstack(
            [self._units[:, :n], np.broadcast_to(frame.sizes[n:], (len(rates), len(frame.sizes) - n))]
        )
        self.rates = rates / self._row_units
        self._steps = np.ones(values.shape)  # what the rates are multiplied by
        self._steps[:, :, :n], self._steps[:, 0, :n] = clock.period * clock.mesh.widths[:, None, None], 0.0
        residual = values.copy()
        residual[:, :, :n] = DERIVATIVE @ values[:, :, :n]
        self._leapt = {element: self._leap(element, actions) for element, actions in clock.leaps.items()}
        residual[:, 0, :n] = values[:, 0, :n] - values[np.arange(-1, len(values) - 1), -1, :n]
        for element, (start, _) in self._leapt.items():
            residual[element, 0, :n] = values[element, 0, :n] - start
        residual -= self._steps * self.rates.reshape(values.shape)
        self.residual, self.totals = residual.ravel(), np.zeros(0)
        if len(leaks):
            self.residual += leaks @ self.by_leaks()
            totals, self._total_slopes = equations.evaluate(
                equations.totals, *clock.instants, self.reads, clock.c, with_slopes
            )
            held = clock.c[clock.family.system.at_totals + equations.laws]
            self.totals = (clock.mesh.weights @ totals - held) / frame.sizes[equations.dependents]

    @property
    def whole(self) -> Array:
        return np.concatenate([self.residual, self.totals])

    def by_leaks(self) -> Array:
        """The slopes of the residual. A leak is in proportion to a state that is kept as its logarithm."""
        result = np.zeros((len(self.clock.equations.laws), *self.values.shape))
        for law, variable in enumerate(self.clock.equations.dependents):
            result[law, :, 1:, variable] = self.clock.mesh.widths[:, None]
        return result.reshape(len(result), self.values.size)

    def _leap(self, element: int, actions: list[Case]) -> tuple[Array, Array]:
        """The values after the events, and their slopes by the values that are read just before."""
        clock, n, node = self.clock, self._n, element * NODES
        reads, chain = self.reads[node - 1].copy(), np.diag(self._units[node - 1])
        time, side = (each[node : node + 1] for each in clock.instants)
        for case in actions:
            after, slopes = clock.equations.evaluate(case, time, side, reads[None], clock.c, True)
            matrix = np.zeros((n, len(reads)))
            matrix[case.rows, case.columns] = slopes[0]
            reads[:n], chain[:n] = after[0], matrix @ chain
        is_log, sizes = clock.frame.is_log[:n], clock.frame.sizes[:n]
        start = np.where(is_log, np.log(np.where(is_log, reads[:n] / sizes, 1.0)), reads[:n] / sizes)
        return start, chain[:n] / np.where(is_log, reads[:n], sizes)[:, None]

    @functools.cached_property
    def slopes(self) -> tuple[Array, Array, Array]:
        """Of the rates in the frame's units: rows, reads, and (nodes, entries)."""
        case, logs = self.clock.equations.rates, np.flatnonzero(self.clock.frame.is_log)
        slopes = self._slopes * (self._units[:, case.columns] / self._row_units[:, case.rows])
        return np.append(case.rows, logs), np.append(case.columns, logs), np.hstack([slopes, -self.rates[:, logs]])

    @functools.cached_property
    def entries(self) -> Entries:
        (count, _, width), n, (rows, reads, slopes) = self.values.shape, self._n, self.slopes
        index = np.arange(self.values.size).reshape(self.values.shape)
        plain = np.setdiff1d(range(count), list(self._leapt)) if self._leapt else slice(None)
        parts = [
            (index[:, 1:, None, :n], index[:, None, :, :n], DERIVATIVE[1:, :, None]),
            (index[:, 0, :n], index[:, 0, :n], 1.0),
            (index[:, :, n:], index[:, :, n:], 1.0),
            (index[plain, 0, :n], index[plain, 0, :n] - width, -1.0),
        ]
        nodes = np.arange(count * NODES)
        parts += self._spread(nodes, nodes, rows, reads, -slopes * self._steps.reshape(-1, width)[:, rows])
        for element, (_, chain) in self._leapt.items():
            node, (rows, reads) = np.array([element * NODES]), np.nonzero(chain)
            parts += self._spread(node, node - 1, rows, reads, -chain[None, rows, reads])
        flat = zip(*((each.ravel() for each in np.broadcast_arrays(*part)) for part in parts), strict=True)
        return Entries(*map(np.concatenate, flat))

    def _spread(self, nodes: Array, sources: Array, rows: Array, reads: Array, slopes: Array) -> list:
        """The entries of these rows at the nodes, for slopes by what is read at the sources."""
        equations, (count, _, width), parts = self.clock.equations, self.values.shape, []
        ways, targets = equations.read_way[reads], nodes[:, None] * width + rows
        for way in np.unique(ways).tolist():
            own, variables = ways == way, equations.read_variable[reads[ways == way]]
            if way == NOW:
                parts.append((targets[:, own], sources[:, None] * width + variables, slopes[:, own]))
                continue
            elements, shares = (each[sources] for each in self.clock.stencils[way])
            elements = elements - count * (sources < 0)[:, None]
            columns = (elements[:, None, :, None] * NODES + np.arange(NODES)) * width + variables[:, None, None]
            parts.append((targets[:, own, None, None], columns, slopes[:, own, None, None] * shares[:, None]))
        return parts

    def total_rows(self) -> Array:
        equations, (_, _, width) = self.clock.equations, self.values.shape
        result = np.zeros((len(equations.laws), len(self.reads), width))
        for k, (law, read) in enumerate(zip(equations.totals.rows, equations.totals.columns, strict=True)):
            size = self.clock.frame.sizes[equations.dependents[law]]
            result[law, :, read] = self._total_slopes[:, k] * self._units[:, read] * self.clock.mesh.weights / size
        return result.reshape(len(result), self.values.size)


def restricted(entries: Entries, kept: Array) -> Entries:
    """To some of the variables, which are numbered anew."""
    if kept.all():
        return entries
    (row_nodes, rows), (column_nodes, columns) = (np.divmod(each, len(kept)) for each in entries[:2])
    own, numbers, width = kept[rows] & kept[columns], np.cumsum(kept) - 1, int(kept.sum())
    rows, columns = row_nodes * width + numbers[rows], column_nodes * width + numbers[columns]
    return Entries(rows[own], columns[own], entries.values[own])


def period_of(y: Array, k: int) -> float:
    """Without forcing."""
    return math.exp(min(y[-k - 1], 700.0))
