"""xarray's labels and metadata. xarray is never imported: a caller who uses it has done
that.
"""

import sys
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from grass_gapfill.core.errors import InputError
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.core.times import match_times
from grass_gapfill.translation import _

_AXES = {"time": "time", "t": "time", "y": "y", "x": "x"}
_AXES |= {"lat": "y", "latitude": "y", "lon": "x", "longitude": "x"}
"""By the names of dimensions. Any other is that of the bands."""
_MISSING = "nodata", "_FillValue", "missing_value"
_OF_VALUES = "add_offset", "valid_range", "valid_min", "valid_max", "actual_range"
"""Attributes that do not hold for standard errors."""
_OF_THE_GRID = "grid_mapping", "crs", "transform"


def is_labelled(values: object, kind: str = "DataArray") -> bool:
    xarray = sys.modules.get("xarray")
    return bool(xarray and isinstance(values, getattr(xarray, kind)))


def _axis_of(dim: object) -> str:
    return _AXES.get(str(dim).lower(), "band")


def dims_by_axis(given: Any, name: str, axes: tuple[str, ...]) -> dict[str, Any]:
    """An array may lack the bands, and the series of one point the rows and columns."""
    found = {_axis_of(dim): dim for dim in given.dims}
    may_be_point = "time" in axes and found.get("band", "band") == "band"
    forms = (set(axes), {"time", "band"}) if may_be_point else (set(axes),)
    if len(found) < given.ndim or {"band", *found} not in forms:
        remedy = _("rename them")
        if "time" in found.keys() - axes:
            remedy = _("select one time, or use fill_series")
        message = _("The {} has the dimensions {}, not {} in any order: {}")
        raise InputError(message.format(name, given.dims, axes, remedy))
    return {axis: found[axis] for axis in axes if axis in found}


def declared_nodata(given: Any) -> list[float]:
    values = map(given.attrs.get, _MISSING)
    return [float(value) for value in values if isinstance(value, Real)]


def stacked(dataset: Any, name: str) -> Any:
    """A Dataset's variables as bands, each without the values that it declares
    missing.
    """
    most = max((band.ndim for band in dataset.values()), default=0)
    bands = {key: band for key, band in dataset.items() if band.ndim == most}
    if len({frozenset(x.dims) for x in bands.values()}) != 1 or "band" in dataset.dims:
        message = _("The {} is a Dataset, whose variables must be bands alike")
        raise InputError(message.format(name))
    masked = {key: x.where(~x.isin(declared_nodata(x))) for key, x in bands.items()}
    return dataset[list(bands)].assign(masked).to_array("band")


def aligned(other: Any, model: Any, name: str, axes: Sequence[str]) -> Any:
    """An array in the order of the model's labels along these axes, where both have
    labels.
    """
    fault = _("{} has other {} coordinates than the target")
    dims = {_axis_of(dim): dim for dim in model.dims if dim in model.coords}
    for dim in (dim for dim in other.dims if dim in other.coords):
        if (axis := _axis_of(dim)) in dims.keys() & axes:
            ours, theirs = model[dims[axis]].values, other[dim].values
            is_shared = axis == "band" and len(theirs) == 1
            if not (is_shared or np.array_equal(ours, theirs)):
                match = _match_cells if axis in ("y", "x") else _match_labels
                other = other.isel({dim: match(ours, theirs, fault.format(name, dim))})
    return other


def _match_cells(ours: Any, theirs: Any, fault: str) -> Any:
    if len(ours) == len(theirs):
        indices = np.argsort(theirs)[np.argsort(np.argsort(ours))]
        if abs(ours - theirs[indices]).max() <= np.ptp(ours) / len(ours) / 2:
            return indices
    raise InputError(_("{}: resample it to the target's grid").format(fault))


def _match_labels(ours: Any, theirs: Any, fault: str) -> Any:
    ours, theirs = (
        x.astype("M8[us]" if x.dtype.kind == "M" else object).tolist()
        for x in (ours, theirs)
    )
    found = match_times(ours, theirs)
    if None in found or len(set(theirs)) < len(theirs):
        which = ours[found.index(None)] if None in found else _("some twice")
        raise InputError(f"{fault}: {which}")
    return found


def described(result: Any, model: Any, kind: str) -> Any:
    """With those of the model's attributes that hold for this kind of result.

    So it is saved as it is: missing values are NaN, and nothing is packed again.
    """
    dropped = *_MISSING, "_Unsigned", *(_OF_VALUES if kind == UNCERTAINTY else ())
    attributes = {key: x for key, x in model.attrs.items() if key not in dropped}
    if kind == UNCERTAINTY:
        if "scale_factor" in attributes:
            attributes["scale_factor"] = abs(attributes["scale_factor"])
        if "standard_name" in attributes:
            attributes["standard_name"] += " standard_error"
    elif kind != OUTPUT:
        attributes = {key: x for key, x in attributes.items() if key in _OF_THE_GRID}
    result.attrs = attributes
    result.encoding = {k: x for k, x in model.encoding.items() if k in _OF_THE_GRID}
    return result
