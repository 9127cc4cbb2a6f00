"""From the bands of a damaged image and of other dates to a scene."""

from collections.abc import Callable, Sequence

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.errors import BaseWarning, EmptyBandError, inform, warn
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope, check_band_count
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.prepare.vetting import vet
from grass_gapfill.translation import _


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
