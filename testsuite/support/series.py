"""Datasets for the tests of r.gapfill.series."""

import shutil
import sqlite3
from contextlib import closing

from support.mapset import Mapset

TOOL = "r.gapfill.series"


def database(grass):
    return closing(
        sqlite3.connect(grass.path / "tgis" / "sqlite.db", isolation_level=None)
    )


def registered(grass, name):
    """The (start, name) of a dataset's maps, without the seconds that t.rast.list
    takes.
    """
    with database(grass) as link:
        query = "SELECT raster_register FROM strds_metadata WHERE id = ?"
        (table,) = link.execute(query, [f"{name}@{grass.name}"]).fetchone()
        query = (
            f"SELECT start_time, name FROM raster_view_abs_time JOIN {table} USING (id)"
        )
        return sorted(
            (start.removesuffix(" 00:00:00"), n) for start, n in link.execute(query)
        )


def own_project(grass_env, folder, model=None):
    """The mapset <work> in a project of its own: empty, or a copy of another such."""
    shutil.copytree(
        f"{grass_env['GISDBASE']}/xy/PERMANENT", folder / "xy" / "PERMANENT"
    )
    grass = Mapset({**grass_env, "GISDBASE": str(folder)}, "xy", "work")
    if model:
        shutil.copytree(
            model.path, grass.path, dirs_exist_ok=True, copy_function=shutil.copy
        )
    return grass
