"""`gapfill summary`: r.gapfill.summary on the results of `gapfill series`."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.core.runner import Runner
from grass_gapfill.derive.summary import Summary
from grass_gapfill.derive.zones import Zones, points
from grass_gapfill.io.gdal import using_gdal
from grass_gapfill.io.guard import check_outputs
from grass_gapfill.io.series_files import read_series
from grass_gapfill.io.summaries import CompositeFiles, TableFiles
from grass_gapfill.io.vectors import read_zones
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.series.selection import Chosen


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    files = TableFiles.of("output", arguments.output, arguments.plot)
    shapes, chosen = points(arguments.coordinates), Chosen.parse(arguments.dates)
    dates, grid, inputs = read_series(arguments.input, chosen, runner, scratch)
    wanted = (
        arguments.index,
        arguments.expression,
        arguments.period,
        arguments.draws,
        arguments.seed,
    )
    summary = Summary.of(
        dates, grid.extent.shape, *wanted, GivenScale(arguments.scale, arguments.offset)
    )
    outputs, take = files.paths, None
    if arguments.maps:
        maps = CompositeFiles(arguments.maps, summary, grid, arguments.overwrite)
        outputs += maps.paths
        take = partial(maps.write, runner, scratch)
    check_outputs(outputs, [*inputs, arguments.zones], overwrite=arguments.overwrite)
    if arguments.zones:
        shapes[:0] = read_zones(arguments.zones, grid.crs, scratch, arguments.column)
    with using_gdal(runner):
        zones = (
            Zones.of_shapes(shapes, grid.extent)
            if shapes
            else Zones.whole(summary.shape)
        )
    if text := files.write(
        summary.rows(zones, runner, take), summary, is_json=arguments.json
    ):
        console.write(text.rstrip("\n"), sys.stdout)
