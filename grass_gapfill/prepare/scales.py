"""Archives that hold one quantity on several scales, as Sentinel-2's before and after
2022.

All dates are read on a common scale, and each result is written on the scale that it is
due.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.band_encoding import CELL_TYPES, BandEncoding
from grass_gapfill.core.errors import InputError, inform
from grass_gapfill.core.grid import Grid, View, as_floats, null_of
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

KELVIN, CELSIUS = "K", "degC"
_TEMPERATURES = {"k": 0.0, "kelvin": 0.0, "c": 273.15, "celsius": 273.15, "℃": 273.15}
"""What is added to have kelvin."""
_RATIOS = r"1|none|na|unitless|dimensionless|ratio|(surface)?reflectance|ndvi|evi"
BARE = BandEncoding("Float64", None)
"""Stands for that of a band which has none."""


def in_one_unit(dates: Sequence[Date], labels: Sequence[str]) -> list[Date]:
    """Temperatures in several units are all in kelvin, by their offset.

    No cell changes.
    """
    units: defaultdict[str, set[str]] = defaultdict(set)
    for band in (band for date in dates for band in date.bands):
        units[band.label].update(filter(None, [band.units]))
    mixed = set()
    for label in (label for label in labels if len(units[label]) > 1):
        shifts = set(map(_to_kelvin, units[label]))
        listed = ", ".join(sorted(units[label]))
        if None in shifts and len(set(map(_spelling, units[label]))) > 1:
            message = _(
                "{} has several units ({}): convert its dates to one, or correct the "
                "units that they give"
            )
            raise InputError(message.format(label, listed))
        if len(shifts) > 1:
            message = _("{} has several units ({}), and is given in kelvin")
            inform(message.format(label, listed))
            mixed.add(label)

    def in_kelvin(band: BandInfo) -> BandInfo:
        if band.label not in mixed or (shift := _to_kelvin(band.units)) is None:
            return band
        encoding = band.encoding or BARE
        encoding = replace(encoding, offset=encoding.offset + shift)
        return replace(band, encoding=encoding, units=KELVIN)

    return [replace(date, bands=tuple(map(in_kelvin, date.bands))) for date in dates]


def common_scales(bands: Iterable[BandInfo]) -> dict[str, BandEncoding]:
    """For each label that has several scales, the one that reaches lowest, or the
    finest.
    """
    found: defaultdict[str, set[BandEncoding]] = defaultdict(set)
    for band in bands:
        if band.encoding:
            found[band.label].add(band.encoding)
    return {
        label: min(
            encodings, key=lambda each: (each.offset, abs(each.scale), str(each))
        )
        for label, encodings in found.items()
        if len({(each.scale, each.offset) for each in encodings}) > 1
    }


def rescaled(
    grid: Grid, source: BandEncoding, target: BandEncoding, *, stored: bool = False
) -> Grid:
    """A grid that reads as another encoding would hold its values.

    `stored` ones are also rounded and held to that encoding's type, short of its fill
    value.
    """
    dtype = np.dtype(CELL_TYPES[target.type])
    if not stored:
        dtype = np.result_type(CELL_TYPES[source.type], np.float32)
    elif dtype.kind != "f":
        dtype = np.dtype(np.int32)
    return View(partial(_rescale, source, target, dtype), dtype, [grid])


def _rescale(
    source: BandEncoding,
    target: BandEncoding,
    dtype: np.dtype[np.generic],
    cells: Array,
) -> Array:
    values = source.convert(as_floats(cells), target)
    if dtype.kind != "f":
        limits = np.iinfo(CELL_TYPES[target.type])
        values = np.rint(values).clip(limits.min, limits.max)
        values[values == target.fill] += -1 if target.fill == limits.max else 1
        values[np.isnan(values)] = null_of(dtype)
    return values.astype(dtype)


def _to_kelvin(unit: str) -> float | None:
    return _TEMPERATURES.get(re.sub(r"degrees?|deg|[°_ ]", "", unit.lower()))


def _spelling(unit: str) -> str:
    """The same for all that call a ratio by a name."""
    plain = re.sub(r"[\W_]", "", unit.lower())
    return "" if re.fullmatch(_RATIOS, plain) else plain
