"""`analyze`: everything about stability at one point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ._kernels.jit import Array
from ._kernels.system import compiled
from ._model import threshold
from ._model.model import Model, ModelLike, load_model, overridden
from ._run import sweep
from ._stability import batch, discretisation
from ._stability.boundaries import Axis


def analyze(model: ModelLike, parameters: Mapping[str, Any] | None = None) -> xr.Dataset:
    """R0 and its elasticities, the equilibria, their rightmost roots, and the region, at one point."""
    model = overridden(load_model(model), parameters)
    result = sweep(model, {}, simulation=False, workers=1, progress=False)
    result.attrs["title"] = f"{model.name}: stability at one point"
    if "reproduction_number" not in result:
        return result
    R0, elasticities = float(result["reproduction_number"]), np.full(len(model.parameters), np.nan)
    if np.isfinite(R0):
        elasticities = threshold.elasticities(
            model, {name: float(result[f"{name}_eq"][0]) for name in model.states}, R0
        )
    attributes = {"long_name": "relative change of R0 over the relative change of the parameter", "units": "1"}
    return result.assign(
        R0_elasticity=xr.DataArray(elasticities, {"parameter": list(model.parameters)}, attrs=attributes)
    )


def leading_roots(model: Model, analysis: xr.Dataset) -> dict[int, Array]:
    """For each branch of a result of `analyze`, the rightmost roots with Im >= 0, by falling real part."""
    system, values = compiled(model._symbolic), np.array([list(model.parameters.values())])
    constants = batch.place(system, values, Axis(0, -1, 0.0), np.zeros(1)).constants[0]
    states = np.column_stack([analysis[f"{name}_eq"].values for name in model.states])[:, system.kept[: system.n_kept]]
    result = {}
    for branch in np.flatnonzero(np.isfinite(analysis["root_real"].values)):
        roots = discretisation.leading_roots(*batch.linearisation(system, constants, states[branch]))
        if roots is None or not len(roots):
            roots = np.array([complex(analysis["root_real"][branch], analysis["root_imag"][branch])])
        real = np.abs(roots.imag) <= batch.DENSE_MARGIN * np.abs(roots)
        result[int(branch)] = np.where(real, roots.real, roots)[real | (roots.imag > 0)]
    return result
