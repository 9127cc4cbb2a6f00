"""The run of r.gapfill.mask on a dataset."""

from collections import defaultdict
from dataclasses import replace

import grass.script as gs

from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.result import PROBABILITY
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.printing import print_results
from grass_gapfill.gis.runs.datasets import read_dataset
from grass_gapfill.gis.series.database import open_database
from grass_gapfill.gis.series.session import GrassSession
from grass_gapfill.gis.series.sink import DatasetSink
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.masking import (
    mask_figures,
    mask_line,
    mask_requests,
    mask_settings,
)
from grass_gapfill.series.run import Run
from grass_gapfill.translation import _


def find_clouds(options: Options, space: Workspace) -> None:
    if options.number("buffer", int):
        raise OptionError(_("strds= takes no buffer=: give that to r.gapfill.series"))
    database = open_database(space.cleanups)
    kinds = [PROBABILITY] if options.has(PROBABILITY) else []
    settings = mask_settings(options.numbers("nodata", float), *kinds)
    settings = replace(settings, everywhere=options.flag("a"))
    archive, inputs = read_dataset(space, database, options)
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
