"""The runs of r.gapfill.series, and of r.gapfill.mask on a dataset."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import grass.script as gs

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.result import KINDS, PROBABILITY, Request
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.series.archive import DatasetArchive, dates_of, warn_of_grids
from grass_gapfill.gis.series.database import Database, open_database
from grass_gapfill.gis.series.inputs import DatasetFeed, dataset_guide, required_dates
from grass_gapfill.gis.series.session import GrassSession
from grass_gapfill.gis.series.sink import DatasetSink
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_apart, output_file, write_file
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.appending import Upkeep
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.masking import (
    mask_figures,
    mask_line,
    mask_requests,
    mask_settings,
)
from grass_gapfill.series.requests import HasDates, make_requests
from grass_gapfill.series.run import Run
from grass_gapfill.series.settings import Settings
from grass_gapfill.series.tracing import Tracer
from grass_gapfill.translation import _


def fill_series(options: Options, space: Workspace) -> None:
    database = open_database(space.cleanups)
    plot = output_file("plot", options.text("plot"))
    tracer = Tracer.of(
        plot, options.numbers("coordinates", float), space.rasters.region()
    )
    dataset = database.require(options.text("input"))
    name, settings = dataset.name, _settings(options, dataset.unit)
    archive, names, maps = read_dataset(space, database, options, "input")
    selected = {entry.name for entry in database.entries(name, options.text("where"))}

    def requests(dated: HasDates, times: ResultTimes) -> list[Request]:
        if found := make_requests(
            dated, times, lambda _time, x: x.full_name in selected
        ):
            return found
        message = _("No map of <{}> is selected: check where= with t.rast.list")
        raise InputError(message.format(name))

    requests(archive, settings.times)
    guide = dataset_guide(space, database, options.text("guide"), archive)
    if guide:
        maps += [info for date in guide.archive.dates for info in date.bands]
    check_apart([plot], space.linked_files(maps if plot else ()))
    (folder := space.temporary_file()).mkdir()
    sink = DatasetSink(space, database, archive, names, options.values)

    def run_on(part: PreparedArchive) -> Run:
        return Run(
            JobContext(part, settings, space.runner, folder, guide=guide),
            sink,
            overwrite=gs.overwrite(),
            tell=lambda report: options.as_json or print(report, flush=True),
            tracer=tracer,
            session=GrassSession(space.mapset.path, space.mask_file),
        )

    upkeep = Upkeep(
        DatasetFeed(archive), sink, settings, space.runner, requests, run_on
    )
    _carry_out(upkeep, options, plot)


def _carry_out(upkeep: Upkeep, options: Options, plot: Path | None) -> None:
    if options.flag("u"):
        reports = upkeep.append()
    else:
        run, reports = upkeep.whole()
    if options.as_json:
        figures = [report.figures("maps") for report in reports]
        print_results({"dates": figures}, "", as_json=True)
    if plot:
        from grass_gapfill.series.plot import picture  # Only this needs matplotlib.

        write_file(plot, picture(run, reports))


def _settings(options: Options, unit: str) -> Settings:
    return Settings(
        max_bases=options.number("max_bases", int),
        min_observed=options.number("min_observed", float),
        everywhere=options.flag("a"),
        buffer=options.number("buffer", int),
        replace=options.flag("r"),
        replace_above=options.number("replace_above", float),
        nodata=tuple(options.numbers("nodata", float)),
        times=ResultTimes.parse(
            options.text("step"), options.text("start"), options.names("at"), unit
        ),
        empty=options.flag("e"),
        keep=options.flag("k"),
        draws=options.number("draws", int),
        seed=options.number("seed", int),
        kinds=tuple(filter(options.has, KINDS)),
        is_plotted=options.has("plot"),
    )


def find_clouds(options: Options, space: Workspace) -> None:
    if options.number("buffer", int):
        raise OptionError(_("strds= takes no buffer=: give that to r.gapfill.series"))
    database = open_database(space.cleanups)
    kinds = [PROBABILITY] if options.has(PROBABILITY) else []
    settings = mask_settings(options.numbers("nodata", float), *kinds)
    settings = replace(settings, everywhere=options.flag("a"))
    archive, inputs, _maps = read_dataset(space, database, options, "strds")
    typed = defaultdict(str, options.values, input=options.text("strds"))
    sink = DatasetSink(space, database, archive, inputs, typed)
    (folder := space.temporary_file()).mkdir()
    reports = Run(
        JobContext(archive, settings, space.runner, folder),
        sink,
        overwrite=gs.overwrite(),
        tell=lambda x: options.as_json or print(mask_line(x), flush=True),
        session=GrassSession(space.mapset.path, space.mask_file),
    ).fill(mask_requests(archive))
    if options.as_json:
        figures = [mask_figures(report, "maps") for report in reports]
        print_results({"dates": figures}, "", as_json=True)


def read_dataset(
    space: Workspace, database: Database, options: Options, key: str
) -> tuple[PreparedArchive, dict[str, str], list[BandInfo]]:
    """That of an option with its gaps=; the full names of both; and all their maps."""
    given = {"input": options.text(key), "gaps": options.text("gaps")}
    datasets = {role: database.require(name) for role, name in given.items() if name}
    if len({dataset.unit for dataset in datasets.values()}) > 1:
        message = _(
            "gaps= counts time in another way than {}=: register its maps alike"
        )
        raise InputError(message.format(key))
    names = {role: dataset.name for role, dataset in datasets.items()}
    dates, gaps = required_dates(space, database, given["input"]), None
    if "gaps" in names:
        gaps = dates_of(space, database.entries(names["gaps"]))
    nodata = options.numbers("nodata", float)
    source = DatasetArchive(space, dates)
    archive = PreparedArchive(source, nodata, gaps, options.given_scale)
    warn_of_grids(archive)
    return archive, names, [x for date in (*dates, *(gaps or ())) for x in date.bands]
