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
from grass_gapfill.io.series_files import read_series
from grass_gapfill.io.summaries import CompositeFiles, TableFiles
from grass_gapfill.io.vectors import read_features


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    files = TableFiles.of(
        "output", arguments.output, arguments.plot, overwrite=arguments.overwrite
    )
    shapes = points(arguments.coordinates)
    dates, grid = read_series(arguments.input, runner, scratch)
    wanted = (
        arguments.index,
        arguments.expression,
        arguments.period,
        arguments.draws,
        arguments.seed,
    )
    summary, take = Summary.of(dates, grid.extent.shape, *wanted), None
    if arguments.maps:
        (
            maps := CompositeFiles(arguments.maps, summary, grid, arguments.overwrite)
        ).check()
        take = partial(maps.write, runner, scratch)
    with using_gdal(runner):
        if arguments.zones:
            shapes[:0] = read_features(
                arguments.zones, "zones", grid.crs, scratch, arguments.column
            )
        zones = (
            Zones.of_shapes(shapes, grid.extent, runner)
            if shapes
            else Zones.whole(summary.shape)
        )
    if text := files.write(
        summary.rows(zones, runner, take), summary, is_json=arguments.json
    ):
        console.write(text.rstrip("\n"), sys.stdout)
