"""From the dates of a source to overpasses: their bands, tiles, quality bands and gap
maps.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.errors import InputError, inform, warn
from grass_gapfill.core.times import match_times
from grass_gapfill.prepare.bands.quality import unread_quality
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

_NEXT_TILE = timedelta(minutes=2)
"""The scenes of a Landsat pass are 24 seconds apart, and Sentinel-2's tiles less."""
_LONGEST_PASS = timedelta(minutes=10)

Granule = Mapping[str, BandInfo]
"""The bands of one tile, by label."""


@dataclass(frozen=True)
class Overpass(Date):
    """It has each label once, and no quality bands."""

    granules: tuple[Granule, ...]
    """Where they overlap, the first that has a usable value gives it."""

    @property
    def parts(self) -> Date:
        """All that is read for it."""
        infos = [info for granule in self.granules for info in granule.values()]
        gap_maps = (each for band in self.bands for each in band.gap_maps)
        others = (each for info in infos for each in info.gap_maps)
        return Date(self.time, tuple(dict.fromkeys([*infos, *gap_maps, *others])))

    def tiles(self, label: str) -> list[BandInfo]:
        return [granule[label] for granule in self.granules if label in granule]


def without_quality(
    labels: Sequence[str], dates: Sequence[Date], *, has_gap_maps: bool
) -> list[str]:
    """A name that all bands share tells nothing."""
    bands = [info for date in dates for info in date.bands]
    read = {info.label for info in bands if info.coding}
    kept = [x for x in labels if x not in read and not is_quality_name(x)]
    if not kept:
        return list(labels)
    unread = [label for label in labels if label not in kept and label not in read]
    if unread and not (read or has_gap_maps or any(x.gap_maps for x in bands)):
        raise unread_quality(unread, _("leave it out"))
    if unread:
        inform(_("Quality bands that are left out: {}").format(", ".join(unread)))
    return kept


def overpasses(dates: Sequence[Date], labels: Sequence[str]) -> list[Overpass]:
    """With those labels, in their order."""
    found = []
    for group in _grouped(dates):
        infos = (info for date in group for info in date.bands)
        granules = _granules(i for i in infos if i.label in labels or i.coding)
        firsts = (
            next((granule[k] for granule in granules if k in granule), None)
            for k in labels
        )
        if bands := tuple(filter(None, firsts)):
            found.append(Overpass(group[0].time, bands, granules))
    return found


def with_gap_maps(dates: Sequence[Overpass], gaps: Sequence[Date]) -> list[Overpass]:
    """Each date with the gap maps of its time, or of its day if both are alone in
    that.
    """
    maps = overpasses(gaps, sorted({label for date in gaps for label in date.labels}))
    places = match_times(
        *([date.time.start for date in dataset] for dataset in (dates, maps))
    )
    pairs = list(zip(dates, places, strict=True))
    if lacking := [date.time.text for date, place in pairs if place is None]:
        warn(
            _(
                "gaps= has no map for {} of the {} dates, the first of which is {}: "
                "their NULL cells are filled. Register gap maps with the images' times"
            ).format(len(lacking), len(dates), lacking[0])
        )
    return [
        date if place is None else _marked(date, maps[place]) for date, place in pairs
    ]


def _marked(date: Overpass, gaps: Overpass) -> Overpass:
    if len(gaps.labels) > 1 and not set(date.labels) <= set(gaps.labels):
        raise InputError(
            _(
                "gaps= has {} maps for {}: give one for each date, or one with the "
                "semantic label of each band"
            ).format(len(gaps.labels), date.time.text)
        )

    def marked(info: BandInfo) -> BandInfo:
        maps = gaps.tiles(info.label if len(gaps.labels) > 1 else gaps.labels[0])
        return (
            replace(info, gap_maps=tuple(maps)) if info.label in date.labels else info
        )

    granules = tuple(
        {k: marked(info) for k, info in granule.items()} for granule in date.granules
    )
    return Overpass(date.time, tuple(map(marked, date.bands)), granules)


def _grouped(dates: Sequence[Date]) -> list[list[Date]]:
    """Dates that follow each other within moments are one, unless they are frames of a
    film.

    Those go on for longer than a pass, or are all that there is, and show the same
    ground.
    """
    bursts: list[list[Date]] = []
    for date in dates:
        if bursts and _are_within(_NEXT_TILE, bursts[-1][-1], date):
            bursts[-1].append(date)
        else:
            bursts.append([date])
    groups: list[list[Date]] = []
    for first, *others in bursts:
        last = others[-1] if others else first
        is_pass = len(bursts) > 1 and _are_within(_LONGEST_PASS, first, last)
        groups.append([first])
        for date in others:
            seen = {_edges(info) for each in groups[-1] for info in each.bands}
            is_same = date.time.start == groups[-1][-1].time.start
            if is_pass or is_same or seen.isdisjoint(map(_edges, date.bands)):
                groups[-1].append(date)
            else:
                groups.append([date])
    return groups


def _are_within(span: timedelta, earlier: Date, later: Date) -> bool:
    first, last = earlier.time.start, later.time.start
    return bool(last - first <= span if isinstance(first, datetime) else last == first)


def _granules(infos: Iterable[BandInfo]) -> tuple[Granule, ...]:
    """Of a band in several resolutions, only the finest is kept."""
    granules: defaultdict[tuple[object, int], dict[str, BandInfo]] = defaultdict(dict)
    stacks: defaultdict[tuple[object, str], list[BandInfo]] = defaultdict(list)
    for info in infos:
        stacks[_edges(info), info.label].append(info)
    for (edges, label), stack in stacks.items():
        finest = max(info.extent.rows for info in stack)
        for layer, info in enumerate(
            each for each in stack if each.extent.rows == finest
        ):
            granules[edges, layer][label] = info
    return tuple(granules.values())


def _edges(info: BandInfo) -> tuple[float, ...]:
    return info.extent.north, info.extent.south, info.extent.east, info.extent.west
