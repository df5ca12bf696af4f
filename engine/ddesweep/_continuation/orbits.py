"""What all curves of cycles share: Newton's method on a mesh that adapts, and what is measured of a cycle."""

import functools
from collections.abc import Callable

import numpy as np

from .._kernels.jit import Array
from . import floquet, frames, linear
from .collocation import Clock, Collocation, Frame, new_nodes, period_of
from .curves import Measures, Point, Problem, Spectrum
from .equations import equations
from .family import Family
from .mesh import NODES
from .nodes import Nodes

MOST_MESHES = 7
MOST_UNKNOWNS = 20_000
AT_CORNERS = 1e-5  # the tolerance where a rate has a corner that depends on a state
ZOOM = 16  # samples in each closer look at an extreme
LARGEST = 709.0  # the logarithm of a float


class Orbits(Problem):
    CHORD, INSET, LOCATED = 1.2e-3, 0.3, 1e-9

    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.equations = equations(family.form)
        self.tolerance = max(family.tolerance, AT_CORNERS * (family.system.core_order < 4))
        self.n_leaks, self.is_free = len(self.equations.laws), not family.system.forced
        self._constants: dict[bytes, Array] = {}
        self._nodes: tuple[Frame, Nodes] | None = None
        self._latest: Collocation | None = None

    def prepare(self, places: Array) -> None:
        """Several at once cost no more than one."""
        self._constants = {} if len(self._constants) > 100 else self._constants
        self._constants.update(zip(map(np.ndarray.tobytes, places), self.family.constants(places), strict=True))

    def clock(self, frame: Frame, y: Array) -> Clock:
        if (key := y[-self.k :].tobytes()) not in self._constants:
            self.prepare(y[None, -self.k :])
        period = period_of(y, self.k) if self.is_free else np.nan
        return Clock(self.family, self.equations, frame, self._constants[key], period)

    def collocation(self, frame: Frame, y: Array, with_slopes: bool = True) -> Collocation:
        if not (clock := self.clock(frame, y)).is_sound:
            raise linear.Singular
        if self._nodes is None or self._nodes[0] is not frame:
            self._nodes = frame, new_nodes(self.family, self.equations, frame)
        return Collocation(
            clock, self._nodes[1], frame.values(y), y[frame.size : frame.size + self.n_leaks], with_slopes
        )

    def period(self, point: Point) -> float:
        return self.clock(point.frame, point.y).period

    def weights(self, point: Point) -> Array:
        return _weights(point.frame, self.n_leaks, self.is_free, self.k)

    def like(self, point: Point, other: Point) -> Point:
        return self.into(point, other.frame)

    def into(self, point: Point, new: Frame) -> Point:
        if (old := point.frame) is new:
            return point
        source, target = (
            self.clock(frame, point.y).mesh if len(frame.mesh.breaks) else frame.mesh for frame in (old, new)
        )
        both = source.sample(
            np.concatenate([old.values(point.y), old.values(point.tangent)], axis=2), target.times, target.sides
        )
        values, slopes = frames.converted(old, new, *np.split(both, 2, axis=1))
        y, tangent = np.append(values, point.y[old.size :]), np.append(slopes, point.tangent[old.size :])
        result = Point(y, tangent, new, point.special, point.is_singular, point.known)
        result.tangent /= self.length(result, tangent) or 1.0
        return result

    def fitted(
        self, guess: Point, is_step: bool, solve: Callable[[Point], tuple[Point, Collocation] | None]
    ) -> Point | None:
        """Solve on ever better meshes. After a step along the curve, a cheaper one may do."""
        try:
            for attempt in range(MOST_MESHES):
                if guess.frame.size > MOST_UNKNOWNS or (found := solve(guess)) is None:
                    return None
                if (frame := frames.improved(found[1], self.tolerance, is_step and attempt == 0)) is None:
                    self._latest = found[1]
                    return found[0]
                guess = self.into(found[0], frame)
        except linear.Singular:
            pass
        return None

    def row(self, guess: Point, held: int | None) -> Array:
        return self.weights(guess) * guess.tangent if held is None else np.eye(1, len(guess.y), held % len(guess.y))[0]

    def pointing(self, y: Array, direction: Array, guess: Point) -> Point:
        sense = np.sign(self.dot(guess, direction, guess.tangent)) or 1.0
        return Point(y, direction * (sense / self.length(guess, direction)), guess.frame)

    def at(self, point: Point) -> Collocation:
        latest = self._latest
        return latest if latest and latest.values.base is point.y else self.collocation(point.frame, point.y)

    def _spectrum(self, point: Point) -> Spectrum:
        return floquet.spectrum(self.at(point))

    def is_undecided(self, point: Point) -> bool:
        return bool((np.abs(self.spectrum(point).exponents.real) <= floquet.neutral(self.family)).any())

    def whole_spectrum(self, point: Point) -> Spectrum:
        """With any multipliers that are neutral all along the curve."""
        return self.spectrum(point)

    def signature(self, point: Point) -> Array:
        """The mean of each state, its spread, and the sizes of its first two harmonics; the period; and the place."""
        frame, states, mesh = point.frame, self.equations.states, self.clock(point.frame, point.y).mesh
        plain = frame.plain(frame.values(point.y)).reshape(-1, len(frame.sizes))[:, : len(states)]
        scaled = plain / self.family.typical[states]
        mean, waves = mesh.weights @ scaled, np.exp(2j * np.pi * np.outer([1, 2], mesh.times)) * mesh.weights
        sizes = np.arcsinh([mean, np.sqrt(mesh.weights @ (scaled - mean) ** 2), *np.abs(waves @ (scaled - mean))])
        place = self.family.whole(self.place(point))
        return np.concatenate([sizes.ravel() / np.sqrt(sizes.size), [np.log(self.period(point))], place])

    def measures(self, points: list[Point]) -> list[Measures]:
        for point in points:
            if "measures" not in point.known:
                point.known["measures"] = self._measures(point)
        return [point.known["measures"] for point in points]

    def _measures(self, point: Point) -> Measures:
        clock, states, system = self.clock(point.frame, point.y), self.equations.states, self.family.system
        values, mesh, ends = point.frame.values(point.y), clock.mesh, np.full((2, system.n_states), np.nan)

        def of_states(times: Array, sides: Array) -> Array:
            return np.asarray(point.frame.plain(mesh.sample(values, times, sides))[:, : len(states)])

        def of_outputs(times: Array, sides: Array) -> Array:
            reads = clock.reads_at(values, times, sides)
            return self.equations.evaluate(
                self.equations.outputs, times * clock.period, sides * clock.period, reads, clock.c
            )[0]

        ends[:, states] = _extremes(of_states, mesh.edges)
        if system.first_output < system.n_states:
            ends[:, system.first_output :] = _extremes(of_outputs, mesh.edges)
        exponents = self.whole_spectrum(point).exponents
        largest = float(np.exp(min(exponents[0].real, LARGEST))) if len(exponents) else np.nan
        return Measures(ends[0], ends[1], clock.period, largest)


@functools.lru_cache(maxsize=32)
def _weights(frame: Frame, n_leaks: int, is_free: bool, k: int) -> Array:
    own = ~frame.is_absent / (frame.spans**2 * max(np.count_nonzero(~frame.is_absent), 1))
    return np.concatenate([np.outer(frame.mesh.weights, own).ravel(), np.zeros(n_leaks), [0.25] * is_free, np.ones(k)])


def _extremes(function: Callable[[Array, Array], Array], edges: Array) -> Array:
    """The least and the greatest of each of its columns. The best few samples are each looked at more closely."""
    widths, shares = np.diff(edges), np.linspace(0, 1, 2 * NODES)

    def sampled(elements: Array, shares: Array) -> Array:
        left, width = edges[elements][..., None], widths[elements][..., None]
        times, sides = left + width * shares, left + width * np.clip(shares, 1e-9, 1 - 1e-9)
        return function(times.ravel(), sides.ravel()).reshape(*times.shape, -1)

    coarse = sampled(np.arange(len(widths)), shares)
    coarse, count = np.concatenate([-coarse, coarse], axis=2), coarse.shape[2]
    columns, signs = np.arange(2 * count)[:, None], np.repeat([-1.0, 1.0], count)[:, None, None]
    elements = np.argsort(-coarse.max(axis=1), axis=0)[:3].T
    best, reach = shares[coarse[elements, :, columns].argmax(axis=2)], shares[1]
    for _ in range(3):
        trials = np.clip(best[..., None] + reach * np.linspace(-1, 1, ZOOM + 1), 0, 1)
        found = signs * sampled(elements, trials)[columns[:, 0], :, :, columns[:, 0] % count]
        best, reach = np.take_along_axis(trials, found.argmax(axis=2)[..., None], 2)[..., 0], 2 * reach / ZOOM
    return np.asarray((signs[:, 0, 0] * found.max(axis=(1, 2))).reshape(2, count))
