"""The curves over two axes. Wherever neighbours on the grid differ and no curve runs between them, one is sought."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array
from .._labels import CurveKind, End, Special
from . import borders, following, line, runs, specials
from .borders import Border
from .curves import Curve, Point, Problem
from .cycles import Cycles
from .equilibria import Branch, Fold, Hopf, add_bautin_points
from .line import Diagram, Rests
from .resting import Resting, units_at
from .runs import Run
from .thresholds import Crossing, Invasion

PARTS = 8  # of a step, when it is laid over the grid
ON_A_NODE = 1e-6
JUMP = 0.25  # in the logarithm of the period, between neighbours
SLOW = 0.03  # of a typical rate: the frequency at which a Hopf curve is taken up beside a Bogdanov-Takens point
PROBES = 4  # on each Hopf curve, and each curve of doublings

Node = tuple[int, int]


class Grid(NamedTuple):
    places: list[Array]  # on each axis, of the values that are used
    states: Array  # (first axis, second axis, branches, states)
    counts: Array  # of unstable roots: -1 where there is no equilibrium, -2 where it has a root on the imaginary axis
    boundaries: list[tuple[int, Array]]  # the axis that each was located along, and its place
    runs: dict[Node, Run]
    labels: Array  # codes of behaviour
    disease_free: dict[Node, Run]  # where that solution of a periodic epidemic is stable


def equilibria(diagram: Diagram, grid: Grid) -> None:
    """A thorough search also covers what is unstable on both sides. It traces the edges and the middle lines as a
    whole too, for what cancels between grid points."""
    family, crossed = diagram.family, _Crossings(grid.places)
    counts = grid.counts if family.is_thorough else np.where(grid.counts == 0, 0, -1)
    # Two equilibria that exchange stability leave the counts as they were, but not which of them is stable.
    present = np.where((counts == 0)[..., None], grid.states != 0, False).sum(axis=2)
    is_doubtful = (grid.counts == -2).any(axis=2)
    for axis in (0, 1):
        early, late = np.delete(np.sort(counts), -1, axis), np.delete(np.sort(counts), 0, axis)
        changes = np.where(((early < 0) != (late < 0)).any(axis=2), 1, np.abs(early - late).sum(axis=2))
        changes = np.maximum(
            changes, np.diff(present, axis=axis).any(axis=2) | np.diff(counts == 0, axis=axis).any(axis=2)
        )
        changes[np.delete(is_doubtful, -1, axis) & np.delete(is_doubtful, 0, axis)] = 0
        for node in _scattered(np.argwhere(changes > 0)):
            if crossed.update(diagram.curves)[axis][node] < changes[node]:
                _search(diagram, grid, axis, node, node[axis] + 1)
    for axis, index in itertools.product((0, 1), (0, 0.5, 1) if family.is_thorough else ()):
        across = round(index * (grid.counts.shape[1 - axis] - 1))
        _search(diagram, grid, axis, (0, across) if axis == 0 else (across, 0), grid.counts.shape[axis] - 1)
    for axis, q in grid.boundaries:
        lower = [np.searchsorted(own, q[k] + 1e-9) - 1 for k, own in enumerate(grid.places)]
        node = tuple(np.clip(lower, 0, np.array(crossed.update([])[axis].shape) - 1).tolist())
        if not crossed.update(diagram.curves)[axis][node]:
            _search(diagram, grid, axis, node, node[axis] + 1)
    for curve in diagram.curves:  # which grow meanwhile
        for point in curve.specials(Special.DOUBLE_HOPF, Special.FOLD_HOPF, Special.BOGDANOV_TAKENS):
            with family.work.start():
                if family.is_thorough or specials.count(curve.problem, point) == 0:
                    _switch(diagram, curve.problem, point)
    for curve in diagram.of_kind(CurveKind.HOPF):
        add_bautin_points(curve)


def _scattered(nodes: Array) -> Iterator[Node]:
    """Not from an edge first, where curves are often degenerate."""
    for k in np.argsort((np.arange(len(nodes)) * 0.618034 + 0.45) % 1):
        yield int(nodes[k, 0]), int(nodes[k, 1])


class _Crossings:
    """For each axis, and each pair of neighbours along it, by how much the curves between can change the counts."""

    def __init__(self, places: list[Array]) -> None:
        self._places, self._seen = places, set[Curve]()
        self._sums = [np.zeros([len(own) - (k == axis) for k, own in enumerate(self._places)], int) for axis in (0, 1)]

    def update(self, curves: list[Curve]) -> list[Array]:
        for curve in [curve for curve in curves if curve not in self._seen]:
            self._seen.add(curve)
            path = _path(curve)
            for axis, sums in enumerate(self._sums):
                shifts = itertools.product((-ON_A_NODE, ON_A_NODE), repeat=2)
                sums += 2 * np.max([self._count(path + shift, axis) for shift in shifts], axis=0)
        return self._sums

    def _count(self, path: Array, axis: int) -> Array:
        result, along, lines = np.zeros_like(self._sums[axis]), self._places[axis], self._places[1 - axis]
        sides = path[:, 1 - axis, None] - lines
        step, number = np.nonzero((sides[1:] > 0) != (sides[:-1] > 0))
        share = sides[step, number] / (sides[step, number] - sides[step + 1, number])
        cell = np.clip(
            np.searchsorted(along, path[step, axis] + share * np.diff(path[:, axis])[step]) - 1, 0, len(along) - 2
        )
        np.add.at(result, (cell, number) if axis == 0 else (number, cell), 1)
        return result


def _path(curve: Curve) -> Array:
    """Its places, more closely than its points give them."""
    q, slopes = (np.array([getattr(point, name)[-2:] for point in curve.points]) for name in ("y", "tangent"))
    chords, s = np.diff(q, axis=0)[:, None], np.linspace(0, 1, PARTS, endpoint=False)[:, None]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    lengths = np.linalg.norm(chords, axis=2, keepdims=True)
    early, late = lengths * slopes[:-1, None] - chords, lengths * slopes[1:, None] - chords
    return np.vstack([(q[:-1, None] + s * chords + s * (1 - s) * ((1 - s) * early - s * late)).reshape(-1, 2), q[-1:]])


def _search(diagram: Diagram, grid: Grid, axis: int, node: tuple[int, ...], last: int) -> None:
    """Trace the equilibria from this node to a later one along the axis, and follow each bifurcation on them."""
    family, nodes = diagram.family, [(k, node[1]) if axis == 0 else (node[0], k) for k in range(node[axis], last + 1)]
    q, index = np.array([[grid.places[0][i], grid.places[1][j]] for i, j in nodes]), tuple(np.array(nodes).T)
    slack, found = 0.02 * (q[1, axis] - q[0, axis]), grid.counts[index] >= 0
    own = Diagram(family.line(axis, q[0], (max(q[0, axis] - slack, 0.0), min(q[-1, axis] + slack, 1.0))))
    line.equilibria(own, Rests(q[np.nonzero(found)[0]], grid.states[index][found], grid.counts[index][found]))
    for curve in own.curves:
        for point in curve.specials(Special.HOPF, Special.FOLD, Special.TRANSCRITICAL):
            assert isinstance(curve.problem, Branch)
            with family.work.start():
                if family.is_thorough or specials.count(curve.problem, point) == 0:
                    _follow(diagram, curve.problem, point)


def _follow(diagram: Diagram, branch: Branch, point: Point) -> None:
    family, state, q = diagram.family, branch.states(point.y), branch.family.whole(branch.place(point))
    units = units_at(family, state, q)
    if point.special == Special.HOPF:
        problem: Resting = Hopf(family, units, branch.omega(point), point.known.get("crossing", 2) > 2)
    elif point.special == Special.FOLD:
        problem = Fold(family, units)
    elif units.groups and not (point.is_singular and len(units.present) == branch.m):
        problem = Invasion(family, units, state, q)
    else:
        problem = Crossing(family, branch.units)
    if not _begin(diagram, problem, problem.start(state, q)):
        diagram.failures.append(q)


def _begin(diagram: Diagram, problem: Resting, start: Point | None) -> bool:
    if start is None or not ((start.y[-2:] > -ON_A_NODE) & (start.y[-2:] < 1 + ON_A_NODE)).all():
        return start is not None
    start.y[-2:] = np.clip(start.y[-2:], 0, 1)
    until = following.until_unstable(problem) if isinstance(problem, Hopf) and not diagram.family.is_thorough else None
    if (curve := diagram.follow(problem, start, until)) and len(curve.points) == 1 and max(curve.ends) == End.EDGE:
        diagram.curves.remove(curve)  # it only touches the map
    return True


def _switch(diagram: Diagram, problem: Problem, point: Point) -> None:
    """To the other curve through a point of codimension 2, which may pass between the points of the grid."""
    assert isinstance(problem, Resting)
    family, state, q, spectrum = diagram.family, problem.states(point.y), problem.place(point), problem.spectrum(point)
    units, pairs = units_at(family, state, q), spectrum.exponents[spectrum.exponents.imag > 0]
    if isinstance(problem, Hopf) and point.special != Special.DOUBLE_HOPF:
        others: list[Resting] = [Invasion(family, units, state, q)] if units.groups else []
        others += [Fold(family, units)] if len(units.present) and Crossing(family, units).is_fold(state, q) else []
        for other in others:
            if (start := other.start(state, q)) and np.abs(other.place(start) - q).max() < ON_A_NODE:
                _begin(diagram, other, start)
    elif point.special == Special.BOGDANOV_TAKENS:
        hopf = Hopf(family, units, SLOW * family.pace)
        _begin(diagram, hopf, hopf.solve(hopf.at(state, q, np.arcsinh(1.0)), hopf.m))
    elif len(pairs):
        hopf = Hopf(family, units, float(pairs[np.abs(pairs.real / pairs.imag).argmin()].imag))
        _begin(diagram, hopf, hopf.start(state, q))


def thresholds(diagram: Diagram, grid: Grid) -> None:
    """Of a periodic epidemic: where its disease-free solution loses stability."""
    family, crossed = diagram.family, _Crossings(grid.places)
    for axis, node, cell in _rims(grid.disease_free, grid.labels * 0):
        with family.work.start():
            guess = grid.disease_free[node]
            if line.has_cycles(family) and not crossed.update(diagram.curves)[axis][cell]:
                if start := runs.cycle_of(problem := Cycles(family.line(axis, guess.q)), guess):
                    _from_cycle(diagram, problem, start)


def cycles(diagram: Diagram, grid: Grid, depth: int) -> None:
    """Stable cycles are followed along an axis until they lose stability: from Hopf curves, from the runs at the rim
    of an area of cycles, and from each curve of doublings."""
    family, crossed, levels = diagram.family, _Crossings(grid.places), dict[Curve, int]()
    if not line.has_cycles(family):
        return

    def doublings() -> None:
        for curve in diagram.curves:  # which grow meanwhile
            if curve.problem.kind == CurveKind.PERIOD_DOUBLING and levels.setdefault(curve, 0) in range(depth):
                level, levels[curve] = levels[curve], -1
                for point in _probes(curve):
                    with family.work.start():
                        problem = _across(curve.problem, point)
                        y = np.append(point.y[:-2], point.y[problem.family.free[0] - 2])
                        parent = Point(y, 0 * y, point.frame)
                        if start := line.doubled(problem, parent):
                            levels.update(dict.fromkeys(_from_cycle(diagram, problem, start)[1], level + 1))

    for curve in diagram.of_kind(CurveKind.HOPF):
        for point in _probes(curve):
            with family.work.start():
                problem = _across(curve.problem, point)
                if start := line.at_hopf(problem, curve.problem, point):
                    _from_cycle(diagram, problem, start)
    doublings()
    outlines: dict[tuple[int, int], list[Array]] = {}
    for axis, node, cell in _rims(grid.runs, grid.labels):
        run, known = grid.runs[node], outlines.setdefault((axis, node[1 - axis]), [])
        own = family.line(axis, run.q)
        bounding = [c for c in diagram.curves if not isinstance(c.problem, Resting) or c.problem.kind == CurveKind.HOPF]
        if crossed.update(bounding)[axis][cell] or any(line.explains(own, each, run) for each in known):
            continue
        with family.work.start():
            if (start := runs.cycle_of(problem := Cycles(own), run)) is None:
                diagram.failures.append(run.q)
            else:
                known.append(line.outline(_from_cycle(diagram, problem, start)[0]))
            doublings()


def _probes(curve: Curve) -> list[Point]:
    """A few points at which all else is stable, and those beside each Bautin point."""
    points = curve.points
    stable = [
        k for k, point in enumerate(points[1:-1], 1) if specials.count(curve.problem, point) == 0 and not point.special
    ]
    picks = {
        stretch[int(share * len(stretch))]
        for stretch in np.split(stable, np.flatnonzero(np.diff(stable) > 2) + 1)
        if len(stretch)
        for share in (np.arange(PROBES) + 0.5) / PROBES
    }
    picks |= {k + step for k, point in enumerate(points) if point.special == Special.BAUTIN for step in (-2, 2)}
    return [points[k] for k in sorted(picks & set(stable))]


def _across(problem: Problem, point: Point) -> Cycles:
    return Cycles(problem.family.line(int(np.abs(point.tangent[-2:]).argmin()), problem.place(point)))


def _rims(found: dict[Node, Run], labels: Array) -> list[tuple[int, Node, Node]]:
    """Each run with a neighbour that does something else: the axis, its node, and the lower of the two."""
    rims = []
    for (node, run), axis, step in itertools.product(found.items(), (0, 1), (-1, 1)):
        other = (node[0] + step, node[1]) if axis == 0 else (node[0], node[1] + step)
        if 0 <= other[axis] < labels.shape[axis]:
            if (
                other not in found
                or labels[other] != labels[node]
                or abs(np.log(found[other].period / run.period)) > JUMP
            ):
                rims.append((axis, node, min(node, other)))
    return sorted(rims, key=lambda each: np.nan_to_num(found[each[1]].period))


def _from_cycle(diagram: Diagram, problem: Cycles, start: Point) -> tuple[Curve, list[Curve]]:
    """The stable stretch of its branch, and the new curves that bound that."""

    def until(points: list[Point]) -> int | None:
        """A cycle that is born unstable may yet gain stability in a fold."""
        counts = [specials.count(problem, point) for point in points]
        stable = [k for k, point in enumerate(points) if counts[k] == 0 and not point.special]
        if len(points) > 1 and (
            counts[-1] > 1 or counts[-1] < 0 or (counts[-1] > 0 and (stable or not start.is_singular))
        ):
            return len(points) - 1
        return None

    branch, new = following.whole(problem, start, until=until), list[Curve]()
    for point in branch.specials(*borders.KINDS):
        if specials.count(problem, point) != 0 or (point is branch.points[-1] and not point.is_singular):
            continue
        if not (point := point.known.get("parent", point)).is_singular:
            border = Border(diagram.family, point.special, problem.spectrum(point))
            q = problem.family.whole(problem.place(point))
            if first := border.start(point, problem.family.free[0], q):
                new += filter(None, [diagram.follow(border, first, following.until_unstable(border))])
            else:
                diagram.failures.append(q)
    return branch, new
