"""The dates of an archive with their bands resolved: name, coding, scale and offset."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.errors import inform, listed
from grass_gapfill.core.window import Window
from grass_gapfill.prepare.bands.calibration import (
    FIRST_OFFSET,
    LANDSAT_REFLECTANCE,
    SENTINEL,
    TEN_THOUSANDTHS,
    GivenScale,
    Info,
    Rescaling,
    Samples,
    are_stored,
    calibrated,
    is_bare,
    nominal,
    reflectances,
    rescaling_of,
    shows_offset,
    with_rescaling,
)
from grass_gapfill.prepare.bands.names import REFLECTANCES, common_names
from grass_gapfill.prepare.bands.quality import coding_of
from grass_gapfill.translation import _

_STRIPS, _ROWS = 8, 4

Sampler = Callable[[int], Samples]
"""Of the date with that index."""


def sample_strips(part: Window) -> list[Window]:
    """A few rows from all over a part of a grid."""
    if part.shape[0] <= _STRIPS * _ROWS:
        return [part]
    tops = np.linspace(part.top, part.bottom - _ROWS, _STRIPS).astype(int).tolist()
    return [Window(top, part.left, top + _ROWS, part.right) for top in tops]


def identified(date: Date) -> Date:
    """With the common names of its bands, and the codings of its quality bands."""
    labels, origin = list(dict.fromkeys(date.labels)), date.bands[0].origin
    names = common_names(labels, origin)
    bands = (
        replace(
            info,
            common_name=info.common_name or names.get(info.label, ""),
            coding=info.coding or coding_of(info.label, labels, origin),
        )
        for info in date.bands
    )
    return replace(date, bands=tuple(bands))


def under_one_name(dates: Sequence[Date]) -> dict[str, str]:
    """The new labels of identified dates whose sensors number their bands differently.

    `L7_B4` and `L8_B5` are both `nir`. Empty if each colour has one label already.
    """
    names = {x.label: x.common_name for date in dates for x in date.bands}
    names = {label: name for label, name in names.items() if name}
    is_mixed = len({*names.values()}) < len(names)
    are_apart = all(
        len({names.get(label, label) for label in date.labels}) == len({*date.labels})
        for date in dates
    )
    return names if is_mixed and are_apart else {}


def relabelled(date: Date, labels: Mapping[str, str]) -> Date:
    bands = (replace(x, label=labels.get(x.label, x.label)) for x in date.bands)
    return replace(date, bands=tuple(bands))


def with_scales(
    dates: Sequence[Date], sample: Sampler, given: GivenScale
) -> list[Date]:
    """Identified dates with the scales that their bands do not tell themselves."""
    resolved = []
    for index, date in enumerate(dates):
        bands = list(date.bands)
        if any(_may_be_scaled(info, date) for info in bands):
            nominals = {info.label: _nominal(info, date) for info in bands}
            bands = calibrated(bands, nominals, sample(index))
        resolved.append(replace(date, bands=tuple(bands)))
    resolved = _like_neighbours(resolved, sample)
    if not given:
        _tell_assumptions(resolved)
    return [
        replace(
            date, bands=tuple(x if x.coding else given.applied(x) for x in date.bands)
        )
        for date in resolved
    ]


def may_hide_offset(dates: Sequence[Date], sample: Sampler) -> bool:
    """Whether bands that tell no scale look like stored numbers with an offset."""
    verdicts = defaultdict(set)
    for index, date in enumerate(dates):
        bare = [x for x in date.bands if is_bare(x) and x.common_name in REFLECTANCES]
        if bare and (cells := reflectances(bare, sample(index))):
            darkest = min(np.quantile(values, 0.1) for values in cells.values())
            scale, offset, _units = LANDSAT_REFLECTANCE
            verdict = shows_offset(cells) or (darkest * scale + offset > 0 or None)
            is_dark = shows_offset(cells) is False
            verdicts[_is_late(date)].add(False if is_dark else verdict)
    return any(
        False not in found and (is_late or True in found)
        for is_late, found in verdicts.items()
    )


def _nominal(info: BandInfo, date: Date) -> Rescaling:
    return nominal(info.label, info.common_name, date.labels, info.origin)


def _may_be_scaled(info: BandInfo, date: Date) -> bool:
    if is_bare(info):
        return not info.coding and _nominal(info, date)[:2] != (1, 0)
    return rescaling_of(info) == SENTINEL and info.is_doubtful


def _like_neighbours(dates: list[Date], sample: Sampler) -> list[Date]:
    """A date whose cells do not tell Sentinel-2's offset has that of the nearest date
    on its side of 25 January 2022.
    """
    telling = defaultdict(list)
    for date in dates:
        for info in date.bands:
            if rescaling_of(info) in (SENTINEL, TEN_THOUSANDTHS):
                telling[info.label].append((date, rescaling_of(info)))

    def settled(info: Info, index: int) -> Info:
        date = dates[index]
        if not (is_bare(info) and info.common_name and telling[info.label]):
            return info
        if not are_stored(sample(index)[info.label]):
            return info
        other, rescaling = min(
            telling[info.label],
            key=lambda pair: (
                _is_late(pair[0]) != _is_late(date),
                abs(pair[0].time.day - date.time.day),
            ),
        )
        if _is_late(other) != _is_late(date):
            rescaling = SENTINEL if _is_late(date) else TEN_THOUSANDTHS
        return with_rescaling(info, rescaling)

    return [
        replace(date, bands=tuple(settled(info, index) for info in date.bands))
        for index, date in enumerate(dates)
    ]


def _is_late(date: Date) -> bool:
    return isinstance(date.time.start, datetime) and date.time.start >= FIRST_OFFSET


def _tell_assumptions(dates: Sequence[Date]) -> None:
    labels = defaultdict(set)
    for info in (info for date in dates for info in date.bands if info.is_assumed):
        labels[rescaling_of(info)].add(info.label)
    for (scale, offset, _units), names in labels.items():
        message = _(
            "By their sensor and their darkest cells, bands that tell no scale have "
            "the scale {:g} and the offset {:g}: {}"
        )
        inform(message.format(scale, offset, listed(sorted(names))))
