"""Reading categories back from a result, without holding a large one in memory."""

import math
from collections.abc import Iterator, Sequence

import xarray as xr

from .._kernels.jit import Array

SLAB_POINTS = 2**20


def meanings(variable: xr.DataArray) -> list[str]:
    """The label of each code, from 0."""
    return str(variable.attrs["flag_meanings"]).split()


def slabs(dataset: xr.Dataset, names: Sequence[str]) -> Iterator[dict[str, Array]]:
    """Flat pieces of those of the variables that are present. All of them lie over the sweep's dimensions."""
    present = [name for name in names if name in dataset.data_vars]
    sizes = dict(dataset[present[0]].sizes)
    longest = max(sizes, key=lambda name: sizes[name], default=None)
    step = max(SLAB_POINTS * sizes[longest] // math.prod(sizes.values()), 1) if sizes else 1
    for first in range(0, sizes[longest] if sizes else 1, step):
        piece = {longest: slice(first, first + step)} if sizes else {}
        yield {name: dataset[name].variable.isel(piece).values.ravel() for name in present}
