"""`gapfill scene`: r.gapfill on raster files."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.cli.images import ImageFile, read_image
from grass_gapfill.core.categories import Source, Suspicion
from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.result import (
    KINDS,
    OUTPUT,
    SOURCE,
    SUSPECT,
    UNCERTAINTY,
    ResultBand,
    is_draw,
)
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import ESTIMATED_RMSE
from grass_gapfill.core.times import Time
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.engine.closing import closing_message
from grass_gapfill.engine.restore import Restoration, restore
from grass_gapfill.io.files import beside, check_outputs, publish
from grass_gapfill.io.gdal import files_of
from grass_gapfill.io.geotiff import Geotiff
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.prepare.buffer import check_buffer, widened
from grass_gapfill.prepare.registration import registered
from grass_gapfill.prepare.scenes import band_of, make_scene
from grass_gapfill.translation import _


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    drawing = Drawing(arguments.draws, arguments.seed).without_texture(
        arguments.texture
    )
    paths = _checked(arguments, drawing, scratch)
    method = GuidedKriging(
        uncertainty=arguments.uncertainty or bool(arguments.draws),
        texture=arguments.texture,
        seed=arguments.seed,
        screen=not arguments.keep,
        suspect=arguments.suspect,
        replace=arguments.replace,
    )
    target = read_image(arguments.input, arguments.nodata, runner, scratch)
    scene = widened(
        registered(_scene(arguments, target, runner, scratch)), arguments.buffer
    )
    fills = {band.encoding.fill for band in target.bands if band.encoding}
    nodata = [*arguments.nodata, *(fill for fill in fills if fill is not None)]
    result = restore(scene, method, nodata=nodata, source=arguments.source)
    result = replace(
        result, layers={**result.layers, **drawing.of_scene(result, nodata, runner)}
    )

    images = {
        path: Geotiff(_bands(target, result, kind), target.grid, _time(target))
        for kind, path in paths.items()
    }
    files = {
        path: partial(image.write, runner, scratch, path.name)
        for path, image in images.items()
    }
    publish(files, lambda _path: arguments.overwrite)
    if arguments.json:
        console.json(
            {
                "files": {kind: str(path) for kind, path in paths.items()},
                "cells_filled": {
                    Source.label(key): count for key, count in result.filled.items()
                },
                "cells_suspect": result.suspect.total(),
                "cells_null": result.unfilled,
                "estimated_rmse": result.findings[ESTIMATED_RMSE],
            }
        )
    else:
        console.result(closing_message(result, scene.scope))


def _checked(arguments: Namespace, drawing: Drawing, scratch: Path) -> dict[str, Path]:
    """The files to write, by kind."""
    check_buffer(arguments.buffer)
    if arguments.keep and (arguments.replace or arguments.suspect):
        raise OptionError(
            _("--keep judges no cell, and so excludes --replace and --suspect")
        )
    if arguments.gaps and arguments.all:
        raise OptionError(_("Give --gaps or --all, not both"))
    if arguments.seed < 0:
        raise OptionError(_("--seed must not be negative"))
    if arguments.output.suffix.lower() not in (".tif", ".tiff"):
        raise OptionError(
            _("{} must name a GeoTIFF, such as filled.tif").format(arguments.output)
        )
    kinds = [kind for kind in KINDS if kind == OUTPUT or vars(arguments).get(kind)]
    paths = {kind: beside(arguments.output, kind) for kind in (*kinds, *drawing.kinds)}
    given = filter(None, (arguments.input, *arguments.base, arguments.gaps))
    inputs = (file for path in given for file in files_of(path, scratch))
    check_outputs(list(paths.values()), inputs, overwrite=arguments.overwrite)
    return paths


def _scene(
    arguments: Namespace, target: ImageFile, runner: Runner, scratch: Path
) -> Scene:
    read = partial(read_image, runner=runner, scratch=scratch, onto=target.grid)
    count, scope = len(target.bands), Scope.ALL if arguments.all else Scope.FOOTPRINT
    marks: Sequence[Grid | None] = [None]
    if arguments.gaps:
        marks, scope = (
            [band.cells for band in read(arguments.gaps, ()).bands],
            Scope.MARKED,
        )
    if len(marks) not in (1, count):
        message = _("--gaps has {} bands for {}: give one, or one for each")
        raise InputError(message.format(len(marks), count))
    bands = [
        band_of(band, band.cells, marks[n % len(marks)])
        for n, band in enumerate(target.bands)
    ]
    bases = [
        [band_of(b, b.cells) for b in read(path, arguments.nodata).bands]
        for path in arguments.base
    ]
    return make_scene(bands, bases, runner, scope=scope, nodata=arguments.nodata)


def _bands(target: ImageFile, result: Restoration, kind: str) -> list[ResultBand]:
    infos = [replace(band, name="") for band in target.bands]
    if kind == OUTPUT or is_draw(kind):
        return list(map(ResultBand, result.layers.get(kind, result.bands), infos))
    if kind == UNCERTAINTY:
        infos = [
            replace(info, encoding=info.encoding and info.encoding.of_errors())
            for info in infos
        ]
        return list(map(ResultBand, result.layers[kind], infos))
    info = replace(infos[0], label=kind, encoding=None, units="")
    if kind == SOURCE and result.source is not None:
        return [
            ResultBand(
                result.source, info, Source.labels([Source.OBSERVED, *result.filled])
            )
        ]
    return [ResultBand(result.layers[SUSPECT][0], info, Suspicion.labels())]


def _time(image: ImageFile) -> Time | None:
    with suppress(KeyError, ValueError):
        return Time(datetime.fromisoformat(image.tags["TIME"]))
    return None
