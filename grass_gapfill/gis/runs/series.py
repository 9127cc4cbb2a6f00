"""The run of r.gapfill.series."""

from pathlib import Path

import grass.script as gs

from grass_gapfill.core.errors import InputError
from grass_gapfill.core.result import KINDS, Request
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.series.archive import DatasetArchive, dates_of, warn_of_grids
from grass_gapfill.gis.series.database import Database, open_database
from grass_gapfill.gis.series.datasets import Dataset
from grass_gapfill.gis.series.feed import DatasetFeed
from grass_gapfill.gis.series.guide import dataset_guide
from grass_gapfill.gis.series.session import GrassSession
from grass_gapfill.gis.series.sink import DatasetSink
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import output_file, write_file
from grass_gapfill.io.guard import check_apart
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.appending import Upkeep
from grass_gapfill.series.jobs import JobContext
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
    inputs = _datasets(options, database)
    name = inputs["input"].name
    settings = _settings(options, inputs["input"].unit)

    dates = {
        key: dates_of(space, database.entries(x.name)) for key, x in inputs.items()
    }
    if not dates["input"]:
        raise InputError(_("<{}> has no maps: add them with t.register").format(name))
    archive = PreparedArchive(
        DatasetArchive(space, dates["input"]),
        settings.nodata,
        dates.get("gaps"),
        options.given_scale,
    )
    warn_of_grids(archive)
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
    read = [*dates.values(), guide.archive.dates if guide else ()]
    maps = [info for dataset in read for date in dataset for info in date.bands]
    check_apart([plot], space.linked_files(maps if plot else ()))
    (folder := space.temporary_file()).mkdir()
    names = {key: dataset.name for key, dataset in inputs.items()}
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


def _datasets(options: Options, database: Database) -> dict[str, Dataset]:
    """By option."""
    keys = filter(options.has, ("input", "gaps"))
    datasets = {key: database.require(options.text(key)) for key in keys}
    if len({dataset.unit for dataset in datasets.values()}) > 1:
        raise InputError(
            _("gaps= counts time in another way than input=: register its maps alike")
        )
    return datasets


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
