"""From the bands of a damaged image and of other dates to a scene.

Empty bands and quality bands are set aside, class maps are noted, and values of an
awkward kind are encoded. Ordinary imagery passes as it is, in the one pass of its
census.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.census import Census
from grass_gapfill.core.errors import (
    BaseWarning,
    EmptyBandError,
    EmptyBandWarning,
    inform,
    warn,
)
from grass_gapfill.core.grid import Grid, without_values
from grass_gapfill.core.image import Band, Image, census_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope, check_band_count
from grass_gapfill.numerics.encoding import PLAIN, choose_encodings
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.codes import holds_codes, is_quality_name
from grass_gapfill.prepare.fill_values import fill_values, tell_of_fill_values
from grass_gapfill.translation import _

_MOST_NAMED = 8


def band_of(info: BandInfo, cells: Grid, damage: Grid | None = None) -> Band:
    is_named = is_quality_name(info.label) or is_quality_name(info.name)
    return Band(info.mention, cells, damage, is_named, info.has_labels)


def make_scene(
    target: Sequence[Band],
    bases: Sequence[Sequence[Band]],
    runner: Runner,
    *,
    scope: Scope = Scope.ALL,
    nodata: Sequence[float] = (),
    pair: Callable[[Image, Image, int], Image] = lambda _target, base, _place: base,
) -> Scene:
    """Empty bases are passed over, unless all are.

    `pair` may cut the base at a place to the bands of the target.
    """
    check_band_count(sum(map(len, (target, *bases))))
    image, usable, failures = survey_image(target, runner, nodata), {}, {}
    for place, base in enumerate(bases):
        try:
            usable[place] = pair(image, survey_image(base, runner, nodata), place)
        except EmptyBandError as error:
            failures[place] = error
    if failures and not usable:
        raise failures[0]
    for place, failure in failures.items():
        message = _("Base {} is passed over: {} has no observed cells")
        warn(message.format(place + 1, failure.band), BaseWarning)
    return Scene(
        image, tuple(usable.values()), scope, runner, base_places=tuple(usable)
    )


def scene_of_arrays(
    target: Floats,
    bases: Sequence[Floats] = (),
    gaps: Mask | None = None,
    runner: Runner | None = None,
    nodata: Sequence[float] = (),
) -> Scene:
    """A scene of (band, row, column) arrays. Without `gaps`, all NaN are gaps."""
    marks = (
        [None] * len(target) if gaps is None else np.broadcast_to(gaps, target.shape)
    )
    bands = [Band(f"Band {n + 1}", cells, marks[n]) for n, cells in enumerate(target)]
    dates = [
        [
            Band(_("Band {} of base {}").format(n + 1, date + 1), x)
            for n, x in enumerate(base)
        ]
        for date, base in enumerate(bases)
    ]
    scope = Scope.ALL if gaps is None else Scope.MARKED
    return make_scene(bands, dates, runner or Runner(), scope=scope, nodata=nodata)


def survey_image(
    bands: Sequence[Band], runner: Runner, nodata: Sequence[float]
) -> Image:
    """The image of one date, with messages on its values."""
    image = vet(bands, runner, nodata)
    if names := ", ".join(
        band.name for band in image.bands if band.encoding.logarithmic
    ):
        inform(
            _("Values that vary by factors are taken as logarithms: {}").format(names)
        )
    return image


def vet(bands: Sequence[Band], runner: Runner, nodata: Sequence[float] = ()) -> Image:
    """The image of one date's bands. Warns of all that will not be used."""
    bands, census = _without_fill_values(bands, runner, nodata)
    empty = [place for place, count in enumerate(census.count) if not count]
    quality = _quality_bands(bands, census, runner)
    places = [place for place in range(len(bands)) if place not in (*empty, *quality)]
    if len(empty) >= len(places):
        # A cube has some bad bands. So many are a mistake, in the region or in nodata=.
        raise EmptyBandError(_listed(bands, empty))
    if empty:
        message = _("Left empty and not used, for lack of observed cells: {}")
        warn(message.format(_listed(bands, empty)), EmptyBandWarning)
    if quality:
        warn(
            _(
                "Taken for a quality band, and so neither used nor changed: {}. To "
                "fill what it flags, make a gap map with r.gapfill.mask"
            ).format(_listed(bands, quality))
        )
    given = [
        replace(b, damage=None) if n in quality else b for n, b in enumerate(bands)
    ]
    image = select(given, places, runner, census)
    for band in image.bands:
        if np.isfinite(band.encoding.low):
            warn(
                _(
                    "{} has a few values far beyond the rest. Those outside {:.6g} to "
                    "{:.6g} are kept, but not learnt from"
                ).format(band.name, band.encoding.low, band.encoding.high)
            )
    return replace(image, quality=tuple(quality))


def select(
    given: Sequence[Band],
    places: Sequence[int],
    runner: Runner,
    census: Census | None = None,
) -> Image:
    """The image of some of the given bands.

    `census` is that of them all, if at hand.
    """
    census = census or census_of(given, runner)
    if empty := [place for place in places if not census.count[place]]:
        raise EmptyBandError(given[empty[0]].name)
    chosen = list(places)
    encodings = choose_encodings(
        census.pairs[chosen], census.low[chosen], census.high[chosen]
    )
    bands = []
    for place, encoding in zip(places, encodings, strict=True):
        band = given[place]
        if census.low[place] < census.high[place] and _is_coded(band, census, place):
            values = np.unique(census.pairs[place])
            bands.append(replace(band, classes=tuple(values[~np.isnan(values)])))
        else:
            bands.append(band.encoded(encoding))
    if chosen != list(range(len(given))) or any(
        band.encoding != PLAIN for band in bands
    ):
        census = census_of(bands, runner)
    return Image(tuple(bands), census, tuple(given), tuple(places))


def _without_fill_values(
    bands: Sequence[Band], runner: Runner, nodata: Sequence[float]
) -> tuple[Sequence[Band], Census]:
    census = census_of(bands, runner)
    low = np.where(census.count, census.low, np.nan)
    found = fill_values(census.pairs, low, census.high)
    measured = {
        band.name: values
        for index, (band, values) in enumerate(zip(bands, found, strict=True))
        if not _is_coded(band, census, index)
    }
    if not (plain := tell_of_fill_values(measured, nodata)):
        return bands, census
    bands = [
        replace(band, cells=without_values(band.cells, plain))
        if band.name in measured
        else band
        for band in bands
    ]
    return bands, census_of(bands, runner)


def _is_coded(band: Band, census: Census, place: int) -> bool:
    return holds_codes(
        census.pairs[place], announced=band.has_quality_name or band.has_labels
    )


def _quality_bands(bands: Sequence[Band], census: Census, runner: Runner) -> list[int]:
    """The places of the bands that tell of the other bands' cells, and not of the land.

    Such a band has two of three marks: its name, codes for values, and being whole
    where the others have gaps. A name that all bands share is no mark.
    """
    named = [band.has_quality_name for band in bands]
    named = [is_named and not all(named) for is_named in named]
    present = np.flatnonzero(census.count).tolist()
    coded = {place for place in present if _is_coded(bands[place], census, place)}
    suspects = [place for place in present if named[place] or place in coded]
    others = [place for place in present if place not in suspects]
    if not others:
        # Beside empty bands, these are all that is left of an overcast date.
        return suspects if len(present) < len(bands) else []

    def is_whole(place: int) -> bool:
        band, band_census, number = bands[place], census, place
        if band.damage is not None:
            band_census, number = census_of([replace(band, damage=None)], runner), 0
        in_others = ~np.isnan(census.sample[others]).all(axis=0)
        lacking = np.isnan(band_census.sample[number]) & in_others
        fuller = band_census.count[number] > census.count[others].min()
        is_full = band_census.count[number] == np.prod(band.cells.shape)
        return is_full or (fuller and not lacking.any())

    return [
        place
        for place in suspects
        if (named[place] and place in coded) or is_whole(place)
    ]


def _listed(bands: Sequence[Band], places: Sequence[int]) -> str:
    names = ", ".join(bands[place].name for place in places[:_MOST_NAMED])
    more = len(places) - _MOST_NAMED
    return f"{names} and {more} more" if more > 0 else names
