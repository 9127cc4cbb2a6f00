"""From the names of a scene's maps to its images."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

from grass_gapfill.core.bitmap import without
from grass_gapfill.core.errors import EmptyBandError, InputError, OptionError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Image
from grass_gapfill.core.scene import Scene, Scope, check_band_count
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import disposable
from grass_gapfill.gis.footprints import known_footprint, read_excluded
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.options import GivenImage, GivenScene
from grass_gapfill.gis.workspace import Workspace, for_raster_io
from grass_gapfill.prepare.buffer import check_buffer, widened
from grass_gapfill.prepare.pairing import pair_images
from grass_gapfill.prepare.registration import registered
from grass_gapfill.prepare.scenes import band_of, make_scene, select
from grass_gapfill.translation import _

if TYPE_CHECKING:
    from grass_gapfill.gis.raster.library import Rasters

_EMPTY_REMEDY = _(
    " in the region: leave it out, or check g.region, the mask, nodata= and gaps="
)


@dataclass(frozen=True)
class Inputs:
    """The maps of a scene, found and checked but not yet read."""

    target: list[MapInfo]
    bases: list[list[MapInfo]]
    gaps: list[MapInfo]
    given: GivenScene
    paired: bool = False
    """Whether each base is to be cut to the target's bands, in their order."""

    @property
    def all(self) -> list[MapInfo]:
        return [*self.target, *chain(*self.bases), *self.gaps]


def find_inputs(
    rasters: "Rasters", given: GivenScene, *, paired: bool = False
) -> Inputs:
    check_buffer(given.buffer)
    names = band_names(rasters, given.target)
    dates = list(map(rasters.group, given.base_groups))
    if maps := list(given.base_maps):
        step = len(maps) if len(maps) % len(names) else len(names)
        dates = [maps[start : start + step] for start in range(0, len(maps), step)]
    check_band_count(sum(map(len, (names, *dates))))
    gaps = gap_names(rasters, given.gaps)
    if len(gaps) not in (0, 1, len(names)):
        raise OptionError(
            _("gaps= names {} maps for {} bands: give one, or one per band").format(
                len(gaps), len(names)
            )
        )

    target, *bases = map(rasters.describe, (names, *dates))
    return Inputs(target, bases, rasters.describe(gaps), given, paired)


def gap_names(rasters: "Rasters", names: Sequence[str]) -> list[str]:
    """The maps of `gaps=`, which may also name a group of them."""
    if len(names) == 1 and rasters.is_only_a_group(names[0]):
        return rasters.group(names[0])
    return list(names)


def band_names(rasters: "Rasters", image: GivenImage) -> list[str]:
    if image.group:
        return rasters.group(image.group)
    if not image.maps:
        raise OptionError(_("{}= names no map").format(image.option))
    return list(image.maps)


def read_maps(
    space: Workspace,
    maps: Sequence[MapInfo],
    nodata: Sequence[float] | None = (),
    extent: Extent | None = None,
) -> list[Grid]:
    """The maps' cells in the region with the mask applied, or else in an extent."""
    region = extent or space.rasters.region()
    if resampled := [
        info.name for info in maps if not info.extent.is_aligned_with(region)
    ]:
        if extent:
            warn(
                _(
                    "The cells of <{}> are not those of the finest band, and are "
                    "resampled"
                ).format(resampled[0])
            )
        else:
            warn_of_resampling(resampled[0])

    def read(info: MapInfo) -> Grid:
        return disposable(
            space.rasters.read(info, space.temporary_file(), nodata, extent)
        )

    runner = for_raster_io(space.runner, len(maps) * region.rows * region.columns)
    return list(runner.map(read, maps, stage=_("Reading") * (nodata is not None)))


def warn_of_resampling(name: str) -> None:
    warn(
        _(
            "The cells of <{0}> are not those of the region, and are resampled. To "
            "keep them, run: g.region align={0}"
        ).format(name)
    )


def read_scene(
    space: Workspace, inputs: Inputs, lost: Mapping[int, Grid] | None = None
) -> Scene:
    """The scene to fill. `lost` marks, by band, cells to be read as NULL."""
    scene = registered(read_unbuffered(space, inputs, lost))
    return widened(scene, inputs.given.buffer)


def read_unbuffered(
    space: Workspace, inputs: Inputs, lost: Mapping[int, Grid] | None = None
) -> Scene:
    rasters, runner, nodata = space.rasters, space.runner, inputs.given.nodata
    extent = covered_window(rasters, inputs.target)
    dates = [inputs.target, *inputs.bases]
    maps = [info for date in dates for info in date]
    grids = iter(read_maps(space, maps, nodata))

    damage = lost or {}
    scope = Scope.ALL if inputs.given.everywhere else Scope.FOOTPRINT
    if inputs.gaps:
        marks = read_maps(space, inputs.gaps)
        damage = dict(enumerate(marks * (len(inputs.target) // len(marks))))
        scope = Scope.MARKED
    target_bands, *others = (
        [band_of(info, next(grids)) for info in date] for date in dates
    )
    target_bands = [
        replace(band, damage=damage.get(number))
        for number, band in enumerate(target_bands)
    ]

    def pair(target: Image, base: Image, place: int) -> Image:
        if not inputs.paired:
            return base
        places = pair_images(target, inputs.target, base, inputs.bases[place])
        if not set(places) <= set(base.places):
            return select(base.given, places, runner)
        return base.part([base.places.index(place) for place in places])

    with advising():
        scene = make_scene(
            target_bands, others, runner, scope=scope, nodata=nodata, pair=pair
        )
    outline = known_footprint(space.mapset, inputs.target, rasters.region())
    excluded = (read_excluded(space.mapset, info) for info in inputs.target)
    mask = without(rasters.mask(), excluded, rasters.region(), runner)
    return replace(scene, mask=mask, extent=extent, outline=outline)


def covered_window(rasters: "Rasters", maps: Sequence[MapInfo]) -> Window:
    """The part of the region that the maps cover, each of which must meet it."""
    region = rasters.region()
    whole = Window.of(region.shape)
    if rasters.wraps_round():
        return whole
    windows = [
        Window(*map(round, info.extent.place_in(region))) & whole for info in maps
    ]
    for info, window in zip(maps, windows, strict=True):
        if 0 in window.shape:
            raise InputError(
                _("<{0}> lies outside the region. Run: g.region raster={0}").format(
                    info.name
                )
            )
    return Window.around(windows)


@contextmanager
def advising() -> Iterator[None]:
    """Add the remedy to the error of an empty map."""
    try:
        yield
    except EmptyBandError as error:
        raise EmptyBandError(error.band, _EMPTY_REMEDY) from None
