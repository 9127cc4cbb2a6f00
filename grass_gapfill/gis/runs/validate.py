"""The run of r.gapfill.compare on a dataset."""

import os

from grass_gapfill.core.errors import InputError
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.series.archive import DatasetArchive, dates_of, warn_of_grids
from grass_gapfill.gis.series.database import open_database
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import output_file
from grass_gapfill.io.guard import check_apart
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.workplace import Settings
from grass_gapfill.translation import _
from grass_gapfill.validation.report import tell
from grass_gapfill.validation.scores import Validation


def validate_series(options: Options, space: Workspace) -> None:
    database, path = (
        open_database(space.cleanups),
        output_file("report", options.text("report")),
    )
    settings = Settings(
        buffer=options.number("buffer", int),
        nodata=tuple(options.numbers("nodata", float)),
        seed=options.number("seed", int),
    )
    names = [options.text("strds"), *options.names("gaps")[:1]]
    dates, *gaps = (
        dates_of(space, database.entries(database.require(x).name)) for x in names
    )
    if not dates:
        raise InputError(
            _("<{}> has no maps: add them with t.register").format(names[0])
        )
    maps = [info for dataset in (dates, *gaps) for x in dataset for info in x.bands]
    check_apart([path], space.linked_files(maps))
    source = DatasetArchive(space, dates)
    gap_maps = gaps[0] if gaps else None
    archive = PreparedArchive(source, settings.nodata, gap_maps, options.given_scale)
    warn_of_grids(archive)
    indices = options.names("quantity")
    validation = Validation.of(archive, settings, indices, space.runner, space.folder)
    origin = os.environ.get("CMDLINE", "r.gapfill.compare")
    text = tell(validation, path, title=names[0], origin=origin)
    print_results(validation.figures(), text, as_json=options.as_json)
