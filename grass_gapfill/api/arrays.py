"""From a caller's array to one with known axes, and back."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.api.labelled import (
    aligned,
    declared_nodata,
    described,
    dims_by_axis,
    is_labelled,
    stacked,
)
from grass_gapfill.core.errors import InputError, OptionError, warn
from grass_gapfill.core.grid import discard
from grass_gapfill.core.result import DRAW, OUTPUT, has_bands
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.translation import _

IMAGE, CUBE = ("band", "y", "x"), ("time", "band", "y", "x")
_MOST_LAST_BANDS = 16

NoData = float | Sequence[float] | None


@dataclass(frozen=True)
class Arranged:
    """An array with all the axes of an image or a cube, of which the caller's may lack
    some.
    """

    given: Any
    values: Any
    """Not yet loaded, if the caller's is not."""
    axes: tuple[str, ...]
    dims: Mapping[str, Any]
    """By axis, for those that the caller's has: the names of a DataArray's, or else
    None.
    """
    dataset: Any = None
    """That of which `given` holds the variables."""

    @classmethod
    def of(
        cls, given: Any, name: str, axes: tuple[str, ...], kinds: str = "iuf"
    ) -> "Arranged":
        dataset = given if is_labelled(given, "Dataset") else None
        given = given if dataset is None else stacked(dataset, name)
        if is_labelled(given):
            dims = dims_by_axis(given, name, axes)
            values = _as_array(given.transpose(*dims.values()).data, name)
        else:
            values = _as_array(given, name)
            lone = tuple(axis for axis in axes if axis != "band")
            forms = {len(form): form for form in (axes, lone, lone[:-2]) if form}
            dims = dict.fromkeys(forms.get(values.ndim, ()))
        shape, words = values.shape, ", ".join(axes).replace("y, x", "row, column")
        if not dims or 0 in shape or values.dtype.kind not in kinds:
            message = _(
                "The {} must be real numbers of shape ({}) or ({}), not {} of shape {}"
            )
            both = words, words.replace("band, ", "")
            raise InputError(message.format(name, *both, values.dtype, shape))
        is_plain = len(shape) > 2 and not is_labelled(given)
        if is_plain and shape[-1] <= _MOST_LAST_BANDS < min(shape[-3:-1]):
            message = _(
                "The {} has the shape {}, and is read with {} columns. If its last "
                "axis is not the columns, reorder it to ({}) with numpy.moveaxis"
            )
            warn(message.format(name, shape, shape[-1], words))
        values = values[tuple(slice(None) if axis in dims else None for axis in axes)]
        return cls(given, values, axes, dims, dataset)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the results."""
        return np.dtype(np.float32 if self.values.dtype == np.float32 else np.float64)

    def labels(self, axis: str) -> Any:
        """The coordinate along an axis, or None."""
        dim = self.dims.get(axis)
        return self.given[dim] if dim is not None and dim in self.given.coords else None

    def edges(self, axis: str) -> tuple[float, float] | None:
        """Of the first and the last cell along y or x, if a coordinate tells them."""
        if (coordinate := self.labels(axis)) is None or len(coordinate) < 2:
            return None
        # Only this needs rasterio.
        from grass_gapfill.io.cf import cell_centres, outer_edges

        return outer_edges(cell_centres(self._whole, coordinate.name, axis))

    @property
    def crs(self) -> str:
        """As WKT, if the metadata tells it."""
        if self.labels("y") is None or self.labels("x") is None:
            return ""
        from grass_gapfill.io.cf import crs_of

        return crs_of(self._whole, self.dims["y"], self.dims["x"])

    @property
    def _whole(self) -> Any:
        if self.dataset is not None:
            return self.dataset
        return self.given.to_dataset(name="_cube").assign_attrs(self.given.attrs)

    def attributes(self, band: int) -> Mapping[str, Any]:
        if self.dataset is not None:
            return self.dataset[self.given["band"].values[band]].attrs
        return self.given.attrs if is_labelled(self.given) else {}

    def origin(self, date: int) -> str:
        """The name of a date's product, which stackstac keeps."""
        names = self.given.coords.get("id") if is_labelled(self.given) else None
        if names is None or names.dims != (self.dims.get("time"),):
            return ""
        return str(names.values[date])

    def band_labels(self, given: Sequence[str] | None = None) -> list[str]:
        """Those given, or else the coordinate's; or numbers, unless these are all
        different.
        """
        count, names = self.values.shape[-3], self.labels("band")
        labels = list(map(str, given or ([] if names is None else names.values)))
        if not labels and count == 1 and is_labelled(self.given) and self.given.name:
            labels = [str(self.given.name)]
        if len(set(labels)) == len(labels) == count:
            return labels
        if given:
            message = _("bands must give another name to each of {}")
            raise OptionError(message.format(count))
        return [str(number + 1) for number in range(count)]

    def nodata(self, values: NoData) -> tuple[float, ...]:
        """Those given, or else those that a DataArray declares."""
        if values is None:
            values = declared_nodata(self.given) if is_labelled(self.given) else []
        try:
            numbers = np.ravel(values).astype(float)
        except (TypeError, ValueError):
            message = _("nodata={!r} must be one or more numbers")
            raise OptionError(message.format(values)) from None
        return tuple(numbers[np.isfinite(numbers)].tolist())

    def floats(self, nodata: Sequence[float], index: Any = ...) -> Floats:
        """A copy of the whole or of one date, with NaN for all that is missing."""
        return floats_of(self.dtype, nodata, self.values[index])

    def categories(self) -> Any:
        """A copy in which 0 is missing too. Long whole numbers stay exact."""
        if self.values.dtype.kind not in "iu":
            return self.floats([0])
        return discard(np.ma.filled(_loaded(self.values), 0).astype(np.int64), [0])

    def marks(self, index: Any = ...) -> Mask:
        """The cells that are neither missing nor 0."""
        return np.nan_to_num(np.ma.filled(_loaded(self.values[index]), 0)) != 0

    def companion(
        self, other: Any, name: str, kinds: str = "biuf", by: Sequence[str] = "yx"
    ) -> "Arranged":
        """Another array on these cells, which is aligned `by` the labels of some
        axes.
        """
        axes = CUBE if "time" in by else IMAGE
        arranged = Arranged.of(other, name, axes, kinds)
        if is_labelled(self.given) and is_labelled(arranged.given):
            by = (*by, "band") if _names(arranged) == _names(self) else by
            other = aligned(arranged.given, self.given, name, by)
            arranged = Arranged.of(other, name, axes, kinds)
        if (size := arranged.values.shape[-2:]) != self.values.shape[-2:]:
            message = _(
                "{} has {} rows and columns, but the target has {}: resample it"
            )
            raise InputError(message.format(name, size, self.values.shape[-2:]))
        return arranged

    def gaps(self, gaps: Any) -> "Arranged":
        """Marks for all bands, or for each."""
        is_plain = not hasattr(gaps, "dims")
        if is_plain and is_labelled(self.given) and np.shape(gaps) == self.given.shape:
            gaps, is_plain = self.given.copy(data=gaps), False
        shape, sizes = self.values.shape, np.shape(gaps) if is_plain else {**gaps.sizes}
        if not is_plain or len(shape) > 3 or np.shape(gaps)[-2:] == shape[-2:]:
            marks = self.companion(gaps, "gaps", by=self.axes)
            if marks.values.shape[:-2] in (shape[:-2], (*shape[:-3], 1)):
                return marks
        message = _("gaps has the shape {}, but the target has {}")
        raise InputError(message.format(sizes, shape))

    def like(
        self,
        result: Any,
        kind: str = OUTPUT,
        kept: Mapping[str, Any] | None = None,
        times: Any = None,
    ) -> Any:
        """A result in the caller's form.

        It has what is `kept` of some axes, or other `times`. Draws have a first axis
        more.
        """
        first = [DRAW] if kind == DRAW else []
        kind = OUTPUT if first else kind
        dims = {k: x for k, x in self.dims.items() if has_bands(kind) or k != "band"}
        index = (slice(None) if axis in dims else 0 for axis in self.axes)
        result = result[(..., *index)]
        if not is_labelled(self.given):
            return result
        # A selection of its values would be a copy, and only its labels are needed.
        chosen = {dims[a]: indices for a, indices in (kept or {}).items() if a in dims}
        model = self.given.coords.to_dataset().isel(chosen, missing_dims="ignore")
        gone = {*self.given.dims} - {*dims.values()}
        gone |= set() if times is None else {dims["time"]}
        coords = {k: x for k, x in model.coords.items() if gone.isdisjoint(x.dims)}
        coords |= {} if times is None else {dims["time"]: times}
        names = [*first, *dims.values()]
        result = type(self.given)(result, coords, names, self.given.name)
        result = result.transpose(*first, *self.given.dims, missing_dims="ignore")
        if self.dataset is None:
            return described(result, self.given, kind)
        if not has_bands(kind):
            return described(result, self.dataset[model["band"].values[0]], kind)
        bands = result.to_dataset("band").assign_attrs(self.dataset.attrs)
        for key, band in list(bands.items()):
            bands[key] = described(band.copy(deep=False), self.dataset[key], kind)
        return bands


def is_lazy(values: object) -> bool:
    dask = sys.modules.get("dask.array")
    return bool(dask and isinstance(values, dask.Array))


def floats_of(dtype: np.dtype[Any], nodata: Sequence[float], values: Any) -> Floats:
    cells = _loaded(values).astype(dtype, order="C")
    return discard(np.ma.filled(cells, np.nan), nodata)


def _loaded(values: Any) -> Any:
    return values.compute() if is_lazy(values) else values


def _names(array: Arranged) -> list[str] | None:
    bands = array.labels("band")
    return None if bands is None else sorted(map(str, bands.values))


def _as_array(values: Any, name: str) -> Any:
    """NumPy drops the masks of arrays that lie deep in lists."""
    try:
        if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
            return np.ma.stack([_as_array(each, name) for each in values])
        return values if is_lazy(values) else np.ma.asarray(values)
    except ValueError:
        message = _("The parts of the {} differ in shape")
    except TypeError:
        message = _("The {} must be one array or Dataset")
    raise InputError(message.format(name))
