"""Cutting a sweep into chunks. A chunk is a box of the grid: one task, one checkpoint, and one chunk of the file."""

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.jit import Array
from .plan import Plan

# The size depends on the sweep alone, so that a run can be resumed with any number of workers.
CHUNKS_WANTED = 64
SMALLEST, USUAL, LARGEST = 32, 1024, 4096  # points; below USUAL, the lanes that idle at a chunk's end begin to tell
LARGEST_STATE_VALUES = 2**16  # points times states


@dataclass(frozen=True)
class Chunk:
    """Its own points come first, in the order of the grid. After them come neighbours that only close a bracket."""

    values: dict[str, Array]
    own: int
    pairs: Array  # (lower point, higher point) of each bracket


@dataclass(frozen=True)
class Tiling:
    """Chunks are numbered with the `along` axis running fastest, so that those of one line follow each other."""

    sizes: dict[str, int]
    shape: dict[str, int]
    along: str | None

    @property
    def counts(self) -> dict[str, int]:
        order = sorted(self.sizes, key=lambda name: name == self.along)
        return {name: -(-self.sizes[name] // self.shape[name]) for name in order}

    def __len__(self) -> int:
        return math.prod(self.counts.values())

    def box(self, number: int) -> dict[str, slice]:
        starts = {}
        for name, count in reversed(self.counts.items()):
            number, position = divmod(number, count)
            starts[name] = position * self.shape[name]
        return {
            name: slice(starts[name], min(starts[name] + self.shape[name], size)) for name, size in self.sizes.items()
        }

    def extent(self, number: int) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.box(number).values())

    def points(self, number: int) -> int:
        return math.prod(self.extent(number))


def tiling(plan: Plan) -> Tiling:
    """Boxes are near cubes: a slice in any direction then reads few of them."""
    largest = min(LARGEST, LARGEST_STATE_VALUES // len(plan.model.states))
    room = float(min(max(plan.points // CHUNKS_WANTED, min(USUAL, max(plan.points // 8, SMALLEST))), largest))
    # A bracket across two boxes costs a point twice, so boxes are longer along the axis of the brackets.
    weights = {name: 1.4 if name == plan.along else 1.0 for name in plan.sizes}
    shape = {}
    for name, size in sorted(plan.sizes.items(), key=lambda item: math.log(item[1]) / weights[item[0]]):
        share = weights[name] / sum(weight for other, weight in weights.items() if other not in shape)
        pieces = -(-size // max(1, round(room**share)))
        shape[name] = -(-size // pieces)
        room /= shape[name]
    return Tiling(plan.sizes, shape, plan.along)


def chunk(plan: Plan, tiles: Tiling, number: int) -> Chunk:
    ranges = {name: np.arange(part.start, part.stop) for name, part in tiles.box(number).items()}
    indices = {
        name: grid.ravel() for name, grid in zip(ranges, np.meshgrid(*ranges.values(), indexing="ij"), strict=True)
    }
    own = math.prod(map(len, ranges.values()))
    if plan.along is None:
        return Chunk(plan.values_at(indices), own, np.zeros((0, 2), np.int64))
    here, line = indices[plan.along], ranges[plan.along]
    following = plan.axes[plan.along].successors(here)
    stride = math.prod(len(ranges[name]) for name in list(ranges)[list(ranges).index(plan.along) + 1 :])
    higher = np.arange(own) + (following - here) * stride
    outside = (following >= 0) & ((following < line[0]) | (following > line[-1]))
    higher[outside] = own + np.arange(outside.sum())
    indices = {
        name: np.concatenate([i, (following if name == plan.along else i)[outside]]) for name, i in indices.items()
    }
    return Chunk(plan.values_at(indices), own, np.column_stack([np.arange(own), higher])[following >= 0])
