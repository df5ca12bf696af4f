"""Areas of labels that reach up to the curves. Each pixel takes the label of the nearest grid point on its side."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from .._kernels.jit import Array

SPECK = 4e-4  # of the map: a smaller area without a grid point takes the labels around it


def filled(
    cells: Array, places: Sequence[Array], paths: Sequence[Array], pixels: int, label_at: Callable[[Array], float]
) -> Array:
    """`cells` is (y, x). `places` has those of the grid along x and y, and `paths` rows of both, all from 0 to 1.

    An area that holds no grid point gets `label_at` its innermost place.
    """
    walls = np.zeros((pixels, pixels), bool)
    for path in paths:
        lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
        along = np.linspace(0, lengths[-1], int(2 * pixels * lengths[-1]) + 2)
        dense = np.array([np.interp(along, lengths, each) for each in path.T])
        x, y = _pixel(
            dense[:, (np.abs(dense - 0.5) <= 0.5 + 1 / pixels).all(axis=0)], pixels
        )  # saved curves may reach further
        walls[y, x] = True
        for k in (0, -1) if len(x) else ():  # so that it meets the curve on which it ends
            walls[max(y[k] - 1, 0) : y[k] + 2, max(x[k] - 1, 0) : x[k] + 2] = True
    seeds = np.full(walls.shape, np.nan)
    seeds[np.ix_(_pixel(places[1], pixels), _pixel(places[0], pixels))] = cells
    seeds[ndimage.binary_dilation(walls, np.ones((3, 3)))] = np.nan  # too close to tell its side
    areas, result, is_open = ndimage.label(~walls)[0], np.full(walls.shape, np.nan), walls.copy()
    for number, box in enumerate(ndimage.find_objects(areas), 1):
        inside = areas[box] == number
        if (own := inside & np.isfinite(seeds[box])).any():
            result[box][inside] = _nearest(seeds[box], own)[inside]
        elif inside.sum() < SPECK * walls.size:
            is_open[box] |= inside
        else:
            depths = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
            y, x = np.unravel_index(depths.argmax(), depths.shape)
            result[box][inside] = label_at((np.array([x + box[1].start, y + box[0].start]) + 0.5) / pixels)
    return _nearest(result, ~is_open) if not is_open.all() else result


def _pixel(places: Array, pixels: int) -> Array:
    return np.clip((places * pixels).astype(int), 0, pixels - 1)


def _nearest(values: Array, known: Array) -> Array:
    return np.asarray(
        values[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]
    )
