"""From a caller's array to one with known axes, and back."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.api.labelled import (
    aligned,
    axis_of,
    declared_nodata,
    described,
    is_labelled,
    labelled,
    ordered_dims,
    stacked,
)
from grass_gapfill.core.errors import InputError, OptionError, warn
from grass_gapfill.core.grid import discard
from grass_gapfill.core.result import DRAW, OUTPUT, UNCERTAINTY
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
            dims = {axis_of(dim): dim for dim in ordered_dims(given, name, axes)}
            values = _as_array(given.transpose(*dims.values()).data, name)
        else:
            values = _as_array(given, name)
            lone = tuple(axis for axis in axes if axis != "band")
            forms = {len(form): form for form in (axes, lone, lone[:-2]) if form}
            dims = dict.fromkeys(forms.get(values.ndim, ()))
        shape, words = values.shape, ", ".join(axes).replace("y, x", "row, column")
        if not dims or 0 in shape or values.dtype.kind not in kinds:
            raise InputError(
                _(
                    "The {} must be real numbers of shape ({}) or ({}), not {} of "
                    "shape {}"
                ).format(name, words, words.replace("band, ", ""), values.dtype, shape)
            )
        if (
            not is_labelled(given)
            and shape[2:]
            and shape[-1] <= _MOST_LAST_BANDS < min(shape[-3:-1])
        ):
            warn(
                _(
                    "The {} has the shape {}, and is read with {} columns. If its "
                    "last axis is not the columns, reorder it to ({}) with "
                    "numpy.moveaxis"
                ).format(name, shape, shape[-1], words)
            )
        return cls(
            given,
            values[tuple(slice(None) if a in dims else None for a in axes)],
            axes,
            dims,
            dataset,
        )

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the results."""
        return np.dtype(np.float32 if self.values.dtype == np.float32 else np.float64)

    def labels(self, axis: str) -> Any:
        """The coordinate along an axis, or None."""
        dim = self.dims.get(axis)
        return self.given[dim] if dim is not None and dim in self.given.coords else None

    def centres(self, axis: str) -> Floats:
        """Of the cells along y or x. Empty without a coordinate."""
        if (coordinate := self.labels(axis)) is None:
            return np.empty(0)
        from grass_gapfill.io.cf import cell_centres  # Only this needs rasterio.

        return cell_centres(self._whole, coordinate.name, axis)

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
            raise OptionError(
                _("bands must give another name to each of {}").format(count)
            )
        return [str(number + 1) for number in range(count)]

    def nodata(self, values: NoData) -> tuple[float, ...]:
        """Those given, or else those that a DataArray declares."""
        if values is None:
            values = declared_nodata(self.given) if is_labelled(self.given) else []
        try:
            numbers = np.ravel(values).astype(float)
        except (TypeError, ValueError):
            raise OptionError(
                _("nodata={!r} must be one or more numbers").format(values)
            ) from None
        return tuple(numbers[np.isfinite(numbers)].tolist())

    def floats(self, nodata: Sequence[float], index: Any = ...) -> Floats:
        """A copy of the whole or of one date, with NaN for all that is missing."""
        image = np.ma.filled(
            _loaded(self.values[index]).astype(self.dtype, order="C"), np.nan
        )
        return discard(image, nodata)

    def categories(self) -> Any:
        """A copy in which 0 is missing too. Long whole numbers stay exact."""
        if self.values.dtype.kind not in "iu":
            return self.floats([0])
        return discard(np.ma.filled(_loaded(self.values), 0).astype(np.int64), [0])

    def marks(self, index: Any = ...) -> Mask:
        """The cells that are neither missing nor 0."""
        return np.nan_to_num(np.ma.filled(_loaded(self.values[index]), 0)) != 0

    def companion(
        self,
        other: Any,
        name: str,
        axes: tuple[str, ...],
        kinds: str,
        by: Sequence[str],
    ) -> "Arranged":
        """Another array on these cells, which is aligned `by` the labels of some
        axes.
        """
        arranged = Arranged.of(other, name, axes, kinds)
        if is_labelled(self.given) and is_labelled(arranged.given):
            if "band" in by or _names(arranged) == _names(self):
                by = *by, "band"
            arranged = Arranged.of(
                aligned(arranged.given, self.given, name, by), name, axes, kinds
            )
        if (size := arranged.values.shape[-2:]) != self.values.shape[-2:]:
            message = _(
                "{} has {} rows and columns, but the target has {}: resample it"
            )
            raise InputError(message.format(name, size, self.values.shape[-2:]))
        return arranged

    def gaps(self, gaps: Any) -> "Arranged":
        """Marks for all bands, or for each."""
        if (
            is_labelled(self.given)
            and not is_labelled(gaps)
            and np.shape(gaps) == self.given.shape
        ):
            gaps = self.given.copy(data=gaps)
        shape = self.values.shape
        fault = InputError(
            _("gaps has the shape {}, but the target has {}").format(
                _shape(gaps), shape
            )
        )
        if (
            not hasattr(gaps, "dims")
            and len(shape) == 3
            and np.shape(gaps)[-2:] != shape[-2:]
        ):
            raise fault
        marks = self.companion(gaps, "gaps", self.axes, "biuf", self.axes)
        if marks.values.shape[:-2] not in (shape[:-2], (*shape[:-3], 1)):
            raise fault
        return marks

    def like_draws(
        self, draws: Any, kept: Mapping[str, Any] | None = None, times: Any = None
    ) -> Any:
        """Several results in the caller's form, with a first axis `draw`."""
        if not is_labelled(self.given):
            return draws[
                (
                    slice(None),
                    *(slice(None) if a in self.dims else 0 for a in self.axes),
                )
            ]
        parts = [self.like(draw, OUTPUT, kept, times) for draw in draws]
        return sys.modules["xarray"].concat(
            parts, DRAW, coords="minimal", compat="override"
        )

    def like(
        self,
        result: Any,
        kind: str = OUTPUT,
        kept: Mapping[str, Any] | None = None,
        times: Any = None,
    ) -> Any:
        """A result in the caller's form.

        It has what is `kept` of some axes, or other `times`.
        """
        has_bands = kind in (OUTPUT, UNCERTAINTY)
        dims = {
            axis: dim for axis, dim in self.dims.items() if has_bands or axis != "band"
        }
        result = result[tuple(slice(None) if axis in dims else 0 for axis in self.axes)]
        if not is_labelled(self.given):
            return result
        # A selection of its values would be a copy, and only its labels are needed.
        chosen = {dims[a]: indices for a, indices in (kept or {}).items() if a in dims}
        model = self.given.coords.to_dataset().isel(chosen, missing_dims="ignore")
        gone = {*self.given.dims} - {*dims.values()}
        gone |= set() if times is None else {dims["time"]}
        coords = {k: x for k, x in model.coords.items() if gone.isdisjoint(x.dims)}
        coords |= {} if times is None else {dims["time"]: times}
        result = labelled(result, self.given, coords, list(dims.values()), kind)
        if self.dataset is None:
            return result
        if not has_bands:
            return described(result, self.dataset[model["band"].values[0]], kind)
        bands = result.to_dataset("band").assign_attrs(self.dataset.attrs)
        return bands.assign(
            {
                k: described(x.copy(deep=False), self.dataset[k], kind)
                for k, x in bands.items()
            }
        )


def is_lazy(values: object) -> bool:
    return "dask.array" in sys.modules and isinstance(
        values, sys.modules["dask.array"].Array
    )


def _loaded(values: Any) -> Any:
    return values.compute() if is_lazy(values) else values


def _shape(values: Any) -> object:
    return dict(values.sizes) if hasattr(values, "sizes") else np.shape(values)


def _names(array: Arranged) -> list[str] | None:
    return (
        None
        if (bands := array.labels("band")) is None
        else sorted(map(str, bands.values))
    )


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
