"""The scale and offset of stored numbers: by the instrument, checked by the cells.

Sentinel-2 has had an offset of -0.1 since 25 January 2022, and so have older dates that
were processed again. Some catalogues take it off the values, and not all tell so. The
darkest cells do: no reflectance lies far below 0, and green vegetation has under 0.1
in the visible bands.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, TypeVar

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.numerics.types import Floats
from grass_gapfill.prepare.bands import modis
from grass_gapfill.prepare.bands.names import (
    REFLECTANCES,
    Mission,
    band_key,
    instruments_of,
    named_instrument,
)
from grass_gapfill.prepare.scales import BARE, CELSIUS, KELVIN
from grass_gapfill.translation import _

FIRST_OFFSET = datetime(2022, 1, 25)
_DARKEST, _GREEN = -0.03, 0.2
"""Reflectances: the lowest that dark water gets, and the least by which green
vegetation is brighter in the near infrared than in the red."""

Info = TypeVar("Info", bound=BandInfo)
Samples = Mapping[str, Floats]
"""The same cells of some bands of a date, as they are stored; by label."""


class Rescaling(NamedTuple):
    """The physical value is the stored one times the scale, plus the offset."""

    scale: float
    offset: float
    units: str = ""


LANDSAT_REFLECTANCE = Rescaling(2.75e-5, -0.2)
LANDSAT_TEMPERATURE = Rescaling(0.00341802, 149.0, KELVIN)
HLS_TEMPERATURE = Rescaling(0.01, 0.0, CELSIUS)
TEN_THOUSANDTHS = Rescaling(1e-4, 0.0)
SENTINEL = Rescaling(1e-4, -0.1)


@dataclass(frozen=True)
class GivenScale:
    """What the user says of all bands, which overrides what they say themselves."""

    scale: float | None = None
    offset: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_number = isinstance(value, int | float | np.number)
            if value is not None and not (is_number and math.isfinite(value)):
                message = _("{} must be one finite number")
                raise OptionError(message.format(option(name, value)))
        if self.scale == 0:
            raise OptionError(_("{} must not be 0").format(option("scale")))

    def __bool__(self) -> bool:
        return (self.scale, self.offset) != (None, None)

    def applied(self, info: Info) -> Info:
        given = {k: float(x) for k, x in vars(self).items() if x is not None}
        if not given:
            return info
        encoding = replace(info.encoding or BARE, **given)  # type: ignore[arg-type]
        return replace(info, encoding=encoding, is_assumed=False)


def nominal(name: str, common: str, names: Sequence[str], origin: str) -> Rescaling:
    """What the producer gives a band of a product, or 1 and 0 if that is not known."""
    text, is_thermal = " ".join([origin, *names]).upper(), common.startswith("thermal")
    missions = {instrument.mission for instrument in instruments_of(names, origin)}
    if modis.is_tile_product(origin, names):
        if variable := modis.variable_of(name, origin):
            return Rescaling(variable.scale, 0.0, variable.units)
    elif prefix := re.search(r"(?:^|_)S([RT])_B\d", name.upper()):
        return LANDSAT_TEMPERATURE if prefix[1] == "T" else LANDSAT_REFLECTANCE
    elif common and missions == {Mission.LANDSAT}:
        # Catalogues call the bands of Level 2 by their common names.
        is_catalogued = "QA_PIXEL" in text and not band_key(name) and "_L1" not in text
        if is_catalogued or re.search("_L2S[PR]_", text):
            return LANDSAT_TEMPERATURE if is_thermal else LANDSAT_REFLECTANCE
    elif common and missions == {Mission.HLS}:
        if band_key(name) or named_instrument(names, origin):
            return HLS_TEMPERATURE if is_thermal else TEN_THOUSANDTHS
    elif common in REFLECTANCES and missions - {Mission.HLS} == {Mission.SENTINEL}:
        return SENTINEL
    return Rescaling(1.0, 0.0)


def rescaling_of(info: BandInfo) -> Rescaling:
    return Rescaling((info.encoding or BARE).scale, (info.encoding or BARE).offset)


def is_bare(info: BandInfo) -> bool:
    """Whether it tells no scale."""
    return rescaling_of(info) == (1, 0, "")


def with_rescaling(info: Info, rescaling: Rescaling) -> Info:
    scale, offset, units = rescaling
    return replace(
        info,
        encoding=replace(info.encoding or BARE, scale=scale, offset=offset),
        units=info.units or units,
        is_assumed=info.is_assumed or is_bare(info),
    )


def calibrated(
    bands: Sequence[Info], nominals: Mapping[str, Rescaling], samples: Samples
) -> list[Info]:
    """The bands of a date, with the producer's scale where they tell none.

    A band of Sentinel-2 whose cells do not tell the offset stays as it is.
    """
    cells = reflectances(bands, samples)
    has_offset = shows_offset(cells)

    def resolved(info: Info) -> Info:
        if rescaling_of(info) == SENTINEL and has_offset is False:
            return with_rescaling(info, TEN_THOUSANDTHS)
        expected = nominals.get(info.label)
        if not (expected and is_bare(info) and are_stored(samples[info.label])):
            return info
        if expected == SENTINEL:
            if has_offset is None:
                return info
            return with_rescaling(info, SENTINEL if has_offset else TEN_THOUSANDTHS)
        if expected == LANDSAT_REFLECTANCE and _are_too_dark(cells, expected):
            return info
        return info if expected[:2] == (1, 0) else with_rescaling(info, expected)

    return list(map(resolved, bands))


def reflectances(bands: Sequence[BandInfo], samples: Samples) -> Samples:
    """By common name, in the cells that are above 0 in all: that is their fill."""
    cells = {
        info.common_name: samples[info.label]
        for info in bands
        if info.common_name in REFLECTANCES and info.label in samples
    }
    cells = {name: x for name, x in cells.items() if name not in ("cirrus", "nir09")}
    known = np.all([values > 0 for values in cells.values()], axis=0)
    return {name: values[known] for name, values in cells.items() if known.any()}


def shows_offset(cells: Samples) -> bool | None:
    """Whether reflectances in ten-thousandths are stored 1000 too high, if they tell.

    Clouds, snow and deserts do not.
    """
    if _are_too_dark(cells, SENTINEL):
        return False
    if not {"red", "nir"} <= cells.keys():
        return None
    is_green = (cells["nir"] - cells["red"]) * SENTINEL.scale > _GREEN
    if is_green.mean() < 0.02:
        return None
    darkest = np.quantile(np.min(list(cells.values()), axis=0)[is_green], 0.1)
    return bool(darkest * SENTINEL.scale + SENTINEL.offset > _DARKEST / 3)


def are_stored(values: Floats) -> bool:
    """Whether they are numbers that still need their scale. No values might be."""
    values = values[np.isfinite(values)]
    return not values.size or bool((values % 1 == 0).all() or values.max() > 500)


def _are_too_dark(cells: Samples, rescaling: Rescaling) -> bool:
    """Whether a tenth of a band would lie below any reflectance."""
    lows = (np.quantile(values, 0.1) for values in cells.values())
    return any(low * rescaling.scale + rescaling.offset < _DARKEST for low in lows)
