"""Stored results in physical units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY, ResultBand
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import Window
from grass_gapfill.derive.indices import Formula
from grass_gapfill.prepare.bands.calibration import GivenScale, Samples
from grass_gapfill.prepare.bands.resolving import (
    identified,
    may_hide_offset,
    with_scales,
)
from grass_gapfill.translation import _

_SAMPLED_ROWS = 64


def common_names_of(dates: Sequence[StoredDate]) -> dict[str, str]:
    found = (identified(Date(x.time, tuple(x.infos[OUTPUT]))) for x in dates)
    return {i.label: i.common_name for x in found for i in x.bands if i.common_name}


def in_physical_units(
    dates: Sequence[StoredDate],
    shape: tuple[int, int],
    formulas: Sequence[Formula],
    given: GivenScale,
) -> list[StoredDate]:
    """With the scales of their bands resolved, as those of an archive are.

    An index is refused if its bands may have an offset that nothing tells.
    """
    top = max(shape[0] - _SAMPLED_ROWS, 0) // 2
    strip = Window(top, 0, top + _SAMPLED_ROWS, shape[1]) & Window.of(shape)

    @cache
    def sample(index: int) -> Samples:
        date = dates[index]
        bands = date.load(OUTPUT, range(len(date.infos[OUTPUT])), strip)
        return {
            band.info.label: as_floats(np.asarray(band.cells[:, :])) for band in bands
        }

    found = [identified(Date(date.time, tuple(date.infos[OUTPUT]))) for date in dates]
    found = with_scales(found, sample, given)
    indices = [formula.name for formula in formulas if formula.is_index]
    if indices and not given and may_hide_offset(found, sample):
        message = _(
            "{} needs the offset of the bands, which tell none and are too bright to "
            "have none for certain. Give {} and {}: 0.0001 and -0.1 for Sentinel-2 "
            "since 2022, 0.0000275 and -0.2 for Landsat's Level 2, or 0.0001 and 0"
        )
        raise InputError(message.format(indices[0], option("scale"), option("offset")))
    return [
        replace(date, load=partial(_load, date, resolved))
        for date, resolved in zip(dates, found, strict=True)
    ]


def _load(
    date: StoredDate, resolved: Date, kind: str, indices: Sequence[int], window: Window
) -> list[ResultBand]:
    encodings = {info.label: info.encoding for info in resolved.bands}
    stored = {info.label: info.encoding for info in date.infos[OUTPUT]}
    bands = []
    for band in date.load(kind, indices, window):
        encoding = encodings.get(band.info.label)
        if encoding and encoding != stored[band.info.label]:
            encoding = encoding.of_errors() if kind == UNCERTAINTY else encoding
            band = replace(band, info=replace(band.info, encoding=encoding))
        bands.append(band)
    return bands
