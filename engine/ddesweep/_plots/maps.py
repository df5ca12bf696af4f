"""Maps over two axes, and small multiples over a third."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._errors import InputError
from .._kernels.jit import Array
from .._results import selection
from .._results.labels import meanings
from . import boundaries, style

MAX_PANELS = 12
MAX_CELLS = 2000  # along one side; a finer grid is thinned, since no figure could show it
SIGNED = ("root_real", "lyapunov", "boundary_l1")
DECADES_FOR_LOG = 3


@style.drawing
def draw(dataset: xr.Dataset, name: str, axes: Sequence[str], states: Sequence[str], title: str) -> Figure:
    """`axes` are x, y, and perhaps the one that the panels run over."""
    x, y = axes[:2]
    thinned = {axis: slice(None, None, -(-dataset.sizes[axis] // MAX_CELLS)) for axis in (x, y)}
    dataset = dataset.isel(thinned)
    dataset = dataset.isel(
        {axis: np.argsort(dataset[axis].values) for axis in axes if not (np.diff(dataset[axis]) > 0).all()}
    )
    slices = [dataset]
    if len(axes) == 3:
        picks = np.unique(np.linspace(0, dataset.sizes[axes[2]] - 1, MAX_PANELS).round().astype(int))
        slices = [dataset.isel({axes[2]: pick}) for pick in picks]
    columns = 2 if len(slices) == 4 else 3 if len(slices) <= 9 else 4
    figure, panels = style.canvas(
        len(slices), columns, (5.6, 4.4) if len(slices) == 1 else (3.0, 2.5), sharex=True, sharey=True
    )
    fields = [selection.one_branch(piece[name]).transpose(y, x) for piece in slices]
    values = np.array([field.values for field in fields], float)
    if not np.isfinite(values).any():
        raise InputError(f"{name} is missing at every point of this slice, so there is nothing to draw")
    colours, handles = _colouring(fields[0], values)
    for index, (ax, piece, cells) in enumerate(zip(panels, slices, values, strict=True)):
        corners = edges(piece[x]), edges(piece[y])
        style.set_axis(ax, "x", piece[x])
        style.set_axis(ax, "y", piece[y])
        mesh = ax.pcolormesh(*corners, cells, rasterized=True, **colours)
        ax.set(xlim=corners[0][[0, -1]], ylim=corners[1][[0, -1]])
        _overlay(ax, piece, x, y, with_boundaries=not name.startswith("boundary"))
        if len(axes) == 3:
            ax.set_title(f"{style.symbol(axes[2])} = {piece[axes[2]].item():.3g}", fontsize="medium")
            ax.set(
                ylabel=ax.get_ylabel() if index % columns == 0 else "",
                xlabel=ax.get_xlabel() if index + columns >= len(panels) else "",
            )
    if not handles:
        figure.colorbar(mesh, ax=panels, label=style.label(fields[0], states))
    fixed = style.fixed_values(fields[0].drop_vars(axes[2:]))
    return style.finish(figure, title + (f" at {fixed}" if fixed else ""), handles)


def categories(variable: xr.DataArray, values: Array) -> tuple[ListedColormap, list[Patch]]:
    """Colours by code, and a legend entry for each label that is present."""
    names = meanings(variable)
    spare = (style.COLOURS["undecided"], *style.LINES, "#999933", "#44AA99")
    colours = [style.COLOURS.get(name, spare[code % len(spare)]) for code, name in enumerate(names)]
    present = np.unique(values[np.isfinite(values)]).astype(int)
    patches = [
        Patch(facecolor=colours[c], edgecolor="grey", linewidth=0.5, label=names[c].replace("_", " ")) for c in present
    ]
    return ListedColormap(colours), patches


def _colouring(variable: xr.DataArray, values: Array) -> tuple[dict, list[Patch]]:
    if "flag_meanings" in variable.attrs:
        colours, patches = categories(variable, values)
        return {"cmap": colours, "norm": Normalize(-0.5, colours.N - 0.5)}, patches
    finite = values[np.isfinite(values)]
    low, high = finite.min(), finite.max()
    if variable.name in SIGNED and low < 0 < high:
        return {"cmap": "RdBu_r", "norm": TwoSlopeNorm(0.0, low, high)}, []
    return {"cmap": "viridis", "norm": (LogNorm if 0 < low * 10**DECADES_FOR_LOG < high else Normalize)(low, high)}, []


def edges(axis: xr.DataArray) -> Array:
    """Cells meet halfway between grid values, and the map ends at the last of them."""
    values = axis.values
    middles = np.sqrt(values[1:] * values[:-1]) if style.is_log(axis) else (values[1:] + values[:-1]) / 2
    return np.concatenate([values[:1], middles, values[-1:]])


def _overlay(ax: Axes, piece: xr.Dataset, x: str, y: str, with_boundaries: bool) -> None:
    along = piece["boundary"].attrs["along"] if "boundary" in piece else None
    if with_boundaries and along in (x, y):
        boundaries.draw_curves(ax, piece, y if along == x else x, along == x)
    if "reproduction_number" not in piece or not with_boundaries:
        return
    R0 = piece["reproduction_number"].transpose(y, x).values
    if np.nanmin(R0, initial=np.inf) < 1 < np.nanmax(R0, initial=-np.inf):
        contours = ax.contour(piece[x], piece[y], np.ma.masked_invalid(R0), [1.0])
        for path in contours.allsegs[0]:
            ax.plot(*path.T, label=style.THRESHOLD, color="#1F3FD9", linewidth=1.0, zorder=1.5)
        contours.remove()
