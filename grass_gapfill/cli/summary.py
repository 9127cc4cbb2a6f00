"""`gapfill summary`: r.gapfill.summary on the results of `gapfill series`."""

import sys
from argparse import Namespace
from pathlib import Path

from grass_gapfill.cli.console import Console
from grass_gapfill.core.runner import Runner
from grass_gapfill.derive.analysis import Summary, Wanted
from grass_gapfill.derive.seasons import Seasons
from grass_gapfill.derive.zones import Georeference, Zones, points
from grass_gapfill.io.files import check_outputs
from grass_gapfill.io.series_files import read_series
from grass_gapfill.io.summary_files import CompositeFiles, TableFiles
from grass_gapfill.io.vectors import read_zones
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.series.selection import Chosen


def run(arguments: Namespace, runner: Runner, scratch: Path, console: Console) -> None:
    files = TableFiles.of("output", arguments.output, arguments.plot)
    shapes, chosen = points(arguments.coordinates), Chosen.parse(arguments.dates)
    wanted = Wanted(
        arguments.index,
        arguments.expression,
        arguments.statistic,
        arguments.period,
        Seasons(arguments.threshold, arguments.min_amplitude),
        arguments.draws,
        arguments.seed,
        GivenScale(arguments.scale, arguments.offset),
    )
    dates, grid, inputs = read_series(arguments.input, chosen, runner, scratch)
    summary, maps = Summary.of(dates, grid.extent.shape, wanted), None
    if arguments.maps:
        maps = CompositeFiles(arguments.maps, summary, grid, arguments.overwrite)
    outputs = files.paths + (maps.paths if maps else [])
    check_outputs(outputs, [*inputs, arguments.zones], overwrite=arguments.overwrite)
    if arguments.zones:
        shapes[:0] = read_zones(arguments.zones, grid.crs, scratch, arguments.column)
    georeference = Georeference(grid.extent, grid.crs)
    zones = (
        Zones.of_shapes(shapes, georeference)
        if shapes
        else Zones.whole(summary.shape).on(georeference)
    )
    findings = summary.run(zones, runner, has_maps=bool(maps))
    if maps:
        maps.write(findings.composites, runner, scratch)
    if text := files.write(findings, summary, is_json=arguments.json):
        console.write(text.rstrip("\n"), sys.stdout)
