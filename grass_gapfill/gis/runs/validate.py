"""The run of r.gapfill.compare on a dataset."""

import os

from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.runs.series import read_dataset
from grass_gapfill.gis.series.database import open_database
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.io.files import check_apart, output_file
from grass_gapfill.series.settings import Settings
from grass_gapfill.validation.report import tell
from grass_gapfill.validation.scores import Validation


def validate_series(options: Options, space: Workspace) -> None:
    database = open_database(space.cleanups)
    path = output_file("report", options.text("report"))
    settings = Settings(
        buffer=options.number("buffer", int),
        nodata=tuple(options.numbers("nodata", float)),
        seed=options.number("seed", int),
    )
    archive, _names, maps = read_dataset(space, database, options, "strds")
    check_apart([path], space.linked_files(maps))
    indices = options.names("quantity")
    validation = Validation.of(archive, settings, indices, space.runner, space.folder)
    text, figures = tell(
        validation,
        path,
        title=options.text("strds"),
        origin=os.environ.get("CMDLINE", "r.gapfill.compare"),
        masking=f"Gaps were widened by {settings.buffer} cells."
        if settings.buffer
        else "",
    )
    print_results(figures, text, as_json=options.as_json)
