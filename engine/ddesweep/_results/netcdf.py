"""Result files: opening them, and reading back the sweep that made them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError, located
from .._files import is_netcdf
from .._model import model as models
from .._model.text import parse_toml
from .._model.validation import validated
from .._sweep import plan as plans
from .._sweep.plan import SAMPLE, STORED, Plan
from .._sweep.settings import SweepFile
from . import handles, schema

Result = xr.Dataset | str | os.PathLike[str]


def open_result(result: Result, indexed: bool = True) -> xr.Dataset:
    """A Dataset as it is, or a file opened lazily. Without indexes, not even the coordinates are read."""
    if isinstance(result, xr.Dataset):
        return result
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"a Dataset or the path of a result file is needed, not a {type(result).__name__}")
    with located(result):
        if not Path(result).is_file():
            raise InputError("there is no such file")
        if not is_netcdf(Path(result)):
            raise InputError("is not a netCDF file; `ddesweep run` makes one from a sweep")
        try:
            options = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": indexed}
            dataset = handles.open_lazily(Path(result), **options)
        except (OSError, ValueError) as error:
            if handles.lacks_locks(Path(result)):
                raise InputError(f"cannot be read: {handles.NEEDS_LOCKS}") from None
            raise InputError(f"is damaged or incomplete: {getattr(error, 'strerror', error)}") from None
        if "format_version" not in dataset.attrs or "model" not in dataset.attrs:
            raise InputError("was not written by ddesweep")
        if dataset.attrs["format_version"] > schema.FORMAT_VERSION:
            raise InputError(f"has format version {dataset.attrs['format_version']}; upgrade ddesweep to read it")
    return dataset


def model_of(dataset: xr.Dataset) -> models.Model:
    return models.recorded_in(dataset.attrs)


def sweep_table(dataset: xr.Dataset) -> Mapping[str, Any]:
    """Empty for a result that is not a sweep."""
    with located("attribute sweep"):
        return parse_toml(dataset.attrs.get("sweep", ""))


def sampled_names(dataset: xr.Dataset) -> list[str]:
    """The parameters of a sample, in the order of its design."""
    names = [str(name) for name, values in dataset.coords.items() if name != SAMPLE and values.dims == (SAMPLE,)]
    order = list(sweep_table(dataset).get("samples", {}).get("ranges", names))
    return sorted(filter(order.__contains__, names), key=order.index)


def plan_of(path: Path) -> Plan:
    with open_result(path, indexed=False) as dataset, located(path):
        table = sweep_table(dataset)
        if not table:
            raise InputError("holds no sweep to run again")
        for name, axis in table.get("axes", {}).items():
            if axis.get("values") == STORED:
                axis["values"] = dataset[name].values
        # The stored points, not the seed: another SciPy may draw others, and a file of points may be gone.
        columns = {name: dataset[name].values for name in sampled_names(dataset)}
        return plans.resolve(
            models.from_table(model_of(dataset)._file.plain()),
            validated(SweepFile, table),
            path,
            columns if "samples" in table else None,
        )
