"""`simulate`: one trajectory."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ._errors import InputError, located
from ._integration import trajectory
from ._kernels.system import compiled
from ._model.model import Formulas, ModelLike, check_values, load_model, overridden
from ._model.validation import Positive, Table, as_numbers, validated
from ._results import schema


class _Accuracy(Table):
    step: Positive | None
    tolerance: Positive


def simulate(
    model: ModelLike,
    times: ArrayLike,
    parameters: Mapping[str, Any] | None = None,
    history: Formulas | None = None,
    initial: Formulas | None = None,
    step: float | None = None,
    tolerance: float = 1e-6,
) -> xr.Dataset:
    """Integrate a model, and return one variable per state at exactly `times`, none of which may be negative.

    The step is refined until the estimated error, relative to each state's size, is below `tolerance`; a warning says
    if it cannot be. `step` is instead an upper bound, with no error control. After a blow-up, values are NaN.
    """
    model = overridden(load_model(model), parameters, history, initial)
    check_values(model)
    accuracy = validated(_Accuracy, {"step": step, "tolerance": tolerance})
    if "time" in model.states:
        raise InputError("equations.time: the name is that of the result's coordinate; call the state something else")
    with located("times"):
        wanted = as_numbers(times)
        if not len(wanted) or wanted.min() < 0:
            raise InputError("give one or more times, none of them negative")
    rising, places = np.unique(wanted, return_inverse=True)
    values = np.array(list(model.parameters.values()))
    result = trajectory.integrate(compiled(model._symbolic), values, rising, accuracy.step, accuracy.tolerance)
    if result is None:
        raise InputError(f"times: the run, or its delay, needs more steps than the limit of {trajectory.MAX_STEPS:,}")
    if not math.isnan(result.blow_up):
        warnings.warn(f"the solution blows up near t = {result.blow_up:.6g}; later values are NaN", stacklevel=2)
    elif result.broke_down:
        warnings.warn(
            "the solution overflows, or the equations have no value on it; later values are NaN", stacklevel=2
        )
    elif result.underflowed:
        warnings.warn("a state fell below 1e-250 and came back too early; use its logarithm", stacklevel=2)
    elif step is None and not result.error <= accuracy.tolerance:
        warnings.warn(
            f"the estimated error is {result.error:.2g}, above the tolerance; is the solution chaotic?",
            stacklevel=2,
        )
    attributes = {"step_used": result.step, "step_error": result.error}
    dataset = xr.Dataset(
        {name: ("time", result.values[places, i], schema.describe(model, name)) for i, name in enumerate(model.states)},
        coords={"time": ("time", wanted, schema.time_attributes(model))},
        attrs=schema.provenance(model, "trajectory") | attributes,
    )
    dataset["time"].encoding["_FillValue"] = None
    return dataset
