"""`plot`: the natural figure for a result."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError
from .._labels import Region
from .._model.laws import laws
from .._model.model import Model
from .._model.structure import structure
from .._model.text import canonical_name
from .._model.validation import known
from .._results import netcdf, selection
from .._results.curves import is_curves
from .._results.netcdf import Result
from .._results.schema import EXTRA_DIMENSIONS
from .._results.sensitivity import sensitivity
from . import curves as traced_curves
from . import diagram, maps, style, tornado, tracing
from .roots import plot_roots
from .trajectories import plot_series


def plot(
    ds: Result,
    var: str | None = None,
    sel: Mapping[str, Any] | None = None,
    *,
    curves: bool | Result = True,
    log: bool | None = None,
) -> Figure:
    """Draw a result, given as a Dataset or a path. Only what is drawn is read.

    One axis gives the bifurcation diagram (`var` is a state or an output), two a map (`var` is any variable; default
    `region`), three small multiples over the shortest. `sel` fixes axes at their nearest values; any beyond the third
    are fixed at their middle. A sample gives a tornado chart, a trajectory its time series, and one point its roots.

    The main curves are traced for the figure, within a few seconds. `curves=False` draws from the grid alone, and a
    result of `trace`, or its path, is drawn in their place. `log` makes the scale of the values logarithmic, or
    linear; by default a series or a map is logarithmic where it spans decades.
    """
    dataset = netcdf.open_result(ds)
    model, table = netcdf.model_of(dataset), netcdf.sweep_table(dataset)
    if not isinstance(var, str | None):
        raise InputError("var: one name is needed")
    style.check_log(log)
    if (empty := [str(name) for name, size in dataset.sizes.items() if size == 0]) and not is_curves(dataset):
        raise InputError(f"the Dataset has no values of {empty[0]}, so there is nothing to draw")
    var = var and canonical_name(var)
    if is_curves(dataset):
        if var is not None:
            known(var, model._quantities, "a state or an output")
        return traced_curves.alone(dataset.compute(), var or main_state(dataset, model), style.plain(model.name), log)
    if not table:
        return plot_series(dataset, [var] if var else None, log=log)
    if (saved := tracing.saved(curves, dataset)) is not None:
        sel = tracing.with_their_slice(sel, saved, dataset)
    wish = bool(curves) if saved is None else saved
    dataset, title = selection.nearest(dataset, sel), style.plain(model.name)
    if "samples" in table:
        name = _of_state(dataset, model, var) if var else main_number(dataset, model)
        indices = sensitivity(dataset, name)
        return tornado.draw(
            indices, f"{title}: what drives {style.label(dataset[indices.attrs['variable']], model._quantities)}"
        )
    if not table["axes"] and "region" in dataset:
        return plot_roots(dataset)

    labels = "region" if "region" in dataset else "behaviour"
    name = labels if var is None or var in model._quantities else selection.variable_name(dataset, var)
    axes = [str(axis) for axis in dataset[name].dims if axis not in EXTRA_DIMENSIONS]
    dataset = dataset.isel({axis: 0 for axis in axes if dataset.sizes[axis] == 1})
    axes = [axis for axis in axes if axis in dataset.dims]
    dataset, axes = dataset.isel({axis: dataset.sizes[axis] // 2 for axis in axes[3:]}), axes[:3]
    if not axes:
        raise InputError(f"no axis is left to draw {name} over; `ddesweep show` prints a single point's summary")
    if len(axes) == 1:
        if var is None or var in model._quantities:
            state, (traced,) = var or main_state(dataset, model), tracing.for_panels([dataset], axes, wish)
            return diagram.bifurcation(dataset, state, model, axes[0], title, traced, log)
        return diagram.single(dataset, name, axes[0], model, title, log)
    if var in model._quantities:
        name = _of_state(dataset, model, var)
    elif var is None:
        name = main_variable(dataset, table)
    if len(axes) == 3:
        along = dataset["boundary"].attrs["along"] if "boundary" in dataset else None
        axes.append(axes.pop(min(range(3), key=lambda k: (axes[k] == along, dataset.sizes[axes[k]], -k))))
    return maps.draw(dataset, name, axes, model, title, wish, log)


def main_variable(dataset: xr.Dataset, table: Mapping[str, Any]) -> str:
    """Of a map."""
    name = "region" if "region" in dataset else "behaviour"
    if "behaviour" in dataset and (dataset[name] >= Region.UNDETERMINED).all():
        tracked = table["simulation"].get("track")  # as in a forced model, where regions say nothing
        return f"{tracked[0]}_peak" if tracked else "behaviour"
    return name


def main_number(dataset: xr.Dataset, model: Model) -> str:
    """Of a sample."""
    has_R0 = "reproduction_number" in dataset and "R0" not in dataset.coords
    return "reproduction_number" if has_R0 else _of_state(dataset, model, main_state(dataset, model))


def _of_state(dataset: xr.Dataset, model: Model, name: str) -> str:
    """A state stands for its mean, or without a simulation for its equilibrium. A counter stands for its last value."""
    if "behaviour" in dataset and name in model._quantities and _only_counts(model, name):
        return f"{name}_final"
    return name if name not in model._quantities else f"{name}_mean" if "behaviour" in dataset else f"{name}_eq"


def _only_counts(model: Model, name: str) -> bool:
    form, i = model._symbolic, model._quantities.index(name)
    counting = set(structure(form).counters) - {law.dependent for law in laws(form)}
    if name in model.states:
        return i in counting
    return any(form.state_of.get(x) in counting for x in form.rates[i].free_symbols)


def main_state(dataset: xr.Dataset, model: Model) -> str:
    if "peaks" in dataset:
        return str(dataset["peaks"].attrs["state"])
    names = [*(model._file.epidemic.infected if model._file.epidemic else ()), *model.states]
    return next(name for name in names if model.states.index(name) in structure(model._symbolic).core)
