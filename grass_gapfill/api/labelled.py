"""xarray's labels and metadata. xarray is never imported: a caller who uses it has done
that.
"""

import sys
from collections.abc import Mapping, Sequence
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
    return "xarray" in sys.modules and isinstance(
        values, getattr(sys.modules["xarray"], kind)
    )


def axis_of(dim: object) -> str:
    return _AXES.get(str(dim).lower(), "band")


def ordered_dims(given: Any, name: str, axes: tuple[str, ...]) -> tuple[Any, ...]:
    """An array may lack the bands, and the series of one point the rows and columns."""
    found = {axis_of(dim): dim for dim in given.dims}
    is_point = "time" in axes and {found.get("band", "band"), *found} == {
        "time",
        "band",
    }
    if len(found) < given.ndim or not (
        is_point or found.keys() | {"band"} == set(axes)
    ):
        has_time = "time" in found.keys() - axes
        remedy = (
            _("select one time, or use fill_series") if has_time else _("rename them")
        )
        message = _("The {} has the dimensions {}, not {} in any order: {}")
        raise InputError(message.format(name, given.dims, axes, remedy))
    return tuple(found[axis] for axis in axes if axis in found)


def declared_nodata(given: Any) -> list[float]:
    return [
        float(value)
        for value in map(given.attrs.get, _MISSING)
        if isinstance(value, Real)
    ]


def stacked(dataset: Any, name: str) -> Any:
    """A Dataset's variables as bands, each without the values that it declares
    missing.
    """
    most = max((band.ndim for band in dataset.values()), default=0)
    bands = {key: band for key, band in dataset.items() if band.ndim == most}
    if (
        not bands
        or len({frozenset(band.dims) for band in bands.values()}) > 1
        or "band" in dataset.dims
    ):
        raise InputError(
            _("The {} is a Dataset, whose variables must be bands alike").format(name)
        )
    masked = {
        key: band.where(~band.isin(declared_nodata(band)))
        for key, band in bands.items()
    }
    return dataset[list(bands)].assign(masked).to_array("band")


def aligned(other: Any, model: Any, name: str, axes: Sequence[str]) -> Any:
    """An array in the order of the model's labels along these axes, where both have
    labels.
    """
    dims = {axis_of(dim): dim for dim in model.dims if dim in model.coords}
    for dim in (dim for dim in other.dims if dim in other.coords):
        if (axis := axis_of(dim)) in dims.keys() & axes:
            ours, theirs = model[dims[axis]].values, other[dim].values
            if not (
                np.array_equal(ours, theirs) or (axis == "band" and len(theirs) == 1)
            ):
                other = other.isel(
                    {dim: _places(ours, theirs, axis, f"{name} has other {dim}")}
                )
    return other


def _places(ours: Any, theirs: Any, axis: str, fault: str) -> list[Any]:
    if axis in ("y", "x"):
        places: Any = (
            np.argsort(theirs)[np.argsort(np.argsort(ours))]
            if len(ours) == len(theirs)
            else []
        )
        if (
            len(places)
            and abs(ours - theirs[places]).max() <= np.ptp(ours) / len(ours) / 2
        ):
            return list(places)
        raise InputError(
            _(
                "{} coordinates than the target: resample it to the target's grid"
            ).format(fault)
        )
    ours, theirs = (
        x.astype("M8[us]" if x.dtype.kind == "M" else object).tolist()
        for x in (ours, theirs)
    )
    found = match_times(ours, theirs)
    if None in found or len(set(theirs)) < len(theirs):
        which = ours[found.index(None)] if None in found else _("some twice")
        raise InputError(_("{} coordinates than the target: {}").format(fault, which))
    return found


def labelled(
    values: Any, model: Any, coords: Mapping[Any, Any], dims: Sequence[Any], kind: str
) -> Any:
    """A result, which is saved as it is.

    Missing values are NaN, and nothing is packed again.
    """
    result = sys.modules["xarray"].DataArray(values, coords, dims, model.name)
    return described(
        result.transpose(*(dim for dim in model.dims if dim in dims)), model, kind
    )


def described(result: Any, model: Any, kind: str) -> Any:
    """With those of the model's attributes that hold for this kind of result."""
    attributes = {
        k: v for k, v in model.attrs.items() if k not in (*_MISSING, "_Unsigned")
    }
    if kind == UNCERTAINTY:
        attributes = {
            key: value for key, value in attributes.items() if key not in _OF_VALUES
        }
        if "scale_factor" in attributes:
            attributes["scale_factor"] = abs(attributes["scale_factor"])
        if "standard_name" in attributes:
            attributes["standard_name"] += " standard_error"
    elif kind != OUTPUT:
        attributes = {
            key: value for key, value in attributes.items() if key in _OF_THE_GRID
        }
    result.attrs = attributes
    result.encoding = {
        key: value for key, value in model.encoding.items() if key in _OF_THE_GRID
    }
    return result
