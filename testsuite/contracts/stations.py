"""Every kind of archive and sink, each holding or taking the same small series."""

from pathlib import Path

import numpy as np

from dev.archives import calendar, register, seasons
from dev.landscape import stripes
from dev.maps import Maps
from dev.products import CLEAR, FILL, landsat
from grass_gapfill.api.stores import ArraySink, DiskStore, Store
from grass_gapfill.core.result import KINDS
from grass_gapfill.io.folder import FolderSink
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.downloads import Downloads, as_archive, decode
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.archive import PreparedArchive
from support.arrays import archive_of

DAYS = range(0, 48, 16)
DATES, LABELS = calendar(DAYS), ("blue", "green")
GAPS = np.array([stripes(30, 40, width=3, shift=10 * n) for n in range(len(DAYS))])
CUBE = np.where(GAPS[:, None], np.nan, 100 * np.array(list(seasons(30, 40, DAYS))))


def cube(values, _space, _name):
    return archive_of(values, DATES)


def products(values, space, name):
    for date, image in zip(DATES, values, strict=True):
        quality = np.where(np.isnan(image[0]), FILL, CLEAR)
        landsat(
            space.folder / name, date.replace("-", ""), np.nan_to_num(image), quality
        )
    downloads = Downloads(
        [space.folder / name], Reading(LABELS), space.runner, space.folder
    )
    chosen = list(downloads.choose(downloads.products).values())
    jobs = downloads.jobs(chosen, chosen[0][0].grid.crs, None, [])
    return as_archive([decode(space.runner, space.folder, job) for job in jobs])


def dataset(values, space, name):
    from grass_gapfill.gis.series.archive import DatasetArchive, dates_of
    from grass_gapfill.gis.series.database import open_database

    register(Maps(), name, zip(DATES, values, strict=True), LABELS)
    entries = open_database(space.cleanups).entries(name)
    return DatasetArchive(space, dates_of(space, entries))


def prepared(values, space, name):
    return PreparedArchive(products(values, space, name))


ARCHIVES = cube, products, dataset, prepared


def arrays(archive, requests, _space, store=Store):
    sink = ArraySink(requests, KINDS, archive.grid.shape, float, store)
    return lambda: sink


def dask_arrays(archive, requests, space):
    return arrays(archive, requests, space, DiskStore)


def folder(archive, _requests, space):
    (path := Path(space.temporary_file())).mkdir()
    return lambda: FolderSink(
        path, "made", KINDS, Placed(archive.grid, ""), space.folder, {}
    )


def datasets(archive, _requests, space):
    from grass_gapfill.gis.series.database import open_database
    from grass_gapfill.gis.series.sink import DatasetSink

    name, database = f"made{space.temporary_file().name}", open_database(space.cleanups)
    typed = dict.fromkeys(
        ("input", "gaps", "nodata", "max_bases", "step", "basename"), ""
    )
    typed |= {kind: f"{name}_{kind}" for kind in KINDS}
    return lambda: DatasetSink(space, database, archive, {"input": "given"}, typed)


SINKS = arrays, dask_arrays, folder, datasets
"""Each gives a function that opens its sink for one run."""
