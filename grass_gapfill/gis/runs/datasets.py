"""The dataset that a tool of single maps takes as strds=."""

from grass_gapfill.core.errors import InputError
from grass_gapfill.gis.options import Options
from grass_gapfill.gis.series.archive import DatasetArchive, dates_of, warn_of_grids
from grass_gapfill.gis.series.database import Database
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.translation import _


def read_dataset(
    space: Workspace, database: Database, options: Options
) -> tuple[PreparedArchive, dict[str, str]]:
    """That of strds= with its gaps=, and the full names of both."""
    given = {"input": options.text("strds"), "gaps": options.text("gaps")}
    names = {key: database.require(name).name for key, name in given.items() if name}
    dates = {key: dates_of(space, database.entries(x)) for key, x in names.items()}
    if not dates["input"]:
        message = _("<{}> has no maps: add them with t.register")
        raise InputError(message.format(given["input"]))
    archive = PreparedArchive(
        DatasetArchive(space, dates["input"]),
        options.numbers("nodata", float),
        dates.get("gaps"),
        options.given_scale,
    )
    warn_of_grids(archive)
    return archive, names
