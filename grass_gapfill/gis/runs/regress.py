"""The work of r.gapfill.regress around its method: dead rows, training, and its
report.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.detectors import PRESETS, DetectorPattern
from grass_gapfill.core.errors import EmptyBandWarning, InputError, OptionError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.scene import Method, Scene
from grass_gapfill.engine.restore import Restoration
from grass_gapfill.gis.inputs import advising, band_names, read_maps
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.runs.filling import Filling
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.methods.regression import TiledRegression
from grass_gapfill.prepare.scenes import band_of, survey_image
from grass_gapfill.prepare.transfer import Transfer
from grass_gapfill.translation import _


def regress(
    options: Options,
    space: Workspace,
    method: TiledRegression,
    pattern: DetectorPattern | None,
) -> None:
    """Restore the bands, with the training image if there is one."""
    training = []
    if _is_trained(options):
        names = band_names(space.rasters, options.image("training", "training_group"))
        training = space.rasters.describe(names)
    filling = Filling(options, space, others=training)
    bands = filling.inputs.target
    method.check_band_count(len(bands))
    if training and len(training) != len(bands):
        raise InputError(
            _(
                "The input has {} bands and the training image has {}: give the same "
                "bands, in the same order"
            ).format(len(bands), len(training))
        )
    with warnings.catch_warnings():
        if training:
            warnings.simplefilter("ignore", EmptyBandWarning)
        region = space.rasters.region()
        scene = filling.read_scene(
            _lost_cells(options.text("band"), bands, pattern, region)
        )
    chosen: Method = method
    if training:
        scene, chosen = _train(
            space, scene, training, filling.inputs.given.nodata, method
        )
    _report(
        scene.target.kept(bands), filling.finish(scene, chosen), as_json=options.as_json
    )


def _is_trained(options: Options) -> bool:
    return options.has("training") or options.has("training_group")


def _train(
    space: Workspace,
    scene: Scene,
    maps: Sequence[MapInfo],
    nodata: Sequence[float],
    method: TiledRegression,
) -> tuple[Scene, Method]:
    """The training image is read whole, wherever it lies."""
    if len(scene.target) + len(scene.target.quality) == len(maps):
        warn(
            _(
                "The training image is not used: every band has working cells to "
                "learn from"
            )
        )
        return scene, method
    finest = max(
        (info.extent for info in maps), key=lambda extent: extent.rows * extent.columns
    )
    grids = read_maps(space, maps, nodata, finest)
    with advising():
        training = survey_image(list(map(band_of, maps, grids)), space.runner, nodata)
    return Transfer.learn(scene, training, method)


def detector_pattern(options: Options) -> DetectorPattern | None:
    """That of `preset=` or `detectors=`, with the rows of `dead=` added."""
    dead = tuple(options.numbers("dead", int))
    detectors = options.optional("detectors", int) or 0
    if name := options.text("preset"):
        dead, detectors = PRESETS[name].dead + dead, PRESETS[name].detectors
    if not (detectors or dead):
        return None
    return DetectorPattern(detectors, dead, not _is_trained(options))


def _lost_cells(
    band: str, maps: Sequence[MapInfo], pattern: DetectorPattern | None, region: Extent
) -> dict[int, Grid]:
    """The dead rows of the damaged band, by its number.

    Scans start at the top of its map.
    """
    if not pattern or not pattern.dead:
        return {}
    number = _damaged_band(band, maps)
    info = maps[number]
    top, bottom = info.extent.place_in(region)[::2]
    if abs(bottom - top - info.extent.rows) > 0.01:
        raise InputError(
            _(
                "The rows of the region are not those of <{0}>, so its dead rows "
                "cannot be told. Run: g.region align={0}"
            ).format(info.name)
        )
    rows = pattern.dead_rows(region.rows, first=-round(top))
    return {number: np.broadcast_to(rows[:, None], region.shape)}


def _damaged_band(choice: str, maps: Sequence[MapInfo]) -> int:
    for number, info in enumerate(maps):
        if choice in (info.name, info.full_name):
            return number
    if choice.isdecimal() and 1 <= int(choice) <= len(maps):
        return int(choice) - 1
    raise OptionError(
        _(
            "band={} is none of the input's bands: give the name of the map with the "
            "dead rows, or its position from 1 to {}"
        ).format(choice, len(maps))
    )


def _report(maps: Sequence[MapInfo], result: Restoration, *, as_json: bool) -> None:
    """Print the error on held-out rows of each band that was restored from others."""
    errors = zip(maps, result.findings["held_out"], strict=True)
    bands = [{"name": info.name, **error} for info, error in errors if error]
    line = (
        "{name}: RMSE {rmse:.4g}, MAE {mae:.4g}, bias {bias:.2g} on {cells} held-out "
        "cells"
    )
    plain = "\n".join(line.format(**band) for band in bands)
    plain = plain or "No held-out error: no band was fitted on others"
    print_results({"bands": bands}, plain, as_json=as_json)
