"""Small archives in many forms, and reading them as both importers do."""

from pathlib import Path

import numpy as np
import rasterio

from dev.archives import seasons
from dev.landscape import clouds
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.runner import Runner
from grass_gapfill.io.products.downloads import Downloads, as_archive, decode
from grass_gapfill.io.products.selection import Reading
from grass_gapfill.prepare.archive import PreparedArchive

DAYS = ["2020-06-01", "2020-06-17", "2020-07-03"]
TRUTH = np.rint(20 * np.array(list(seasons(24, 32, (0, 16, 32))))).astype("u2")
CLOUDS = np.array([clouds(24, 32, share=0.15, seed=seed) for seed in range(3)])
MASKED = np.where(CLOUDS[:, None], np.nan, TRUTH)
WEST, NORTH = 600_000, 5_400_000


def write(
    path, cells, names=(), *, metres=30, west=WEST, north=NORTH, tags=None, **settings
):
    cells = cells.reshape(-1, *cells.shape[-2:])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    layout = dict(zip(("count", "height", "width"), cells.shape, strict=True))
    layout |= {
        "crs": "EPSG:32633",
        "transform": rasterio.Affine(metres, 0, west, 0, -metres, north),
    }
    with rasterio.open(
        path, "w", "GTiff", dtype=cells.dtype, **layout | settings
    ) as file:
        file.write(cells)
        file.update_tags(**tags or {})
        if names:
            file.descriptions = names


def write_dated(folder, names=("red", "nir"), form="{}.tif", **settings):
    """A GeoTIFF for each of `DAYS`, with 0 under its clouds."""
    for day, image in zip(DAYS, np.nan_to_num(MASKED).astype("u2"), strict=True):
        bands = np.array(
            [image[n % 2] + n // 2 * (image[0] > 0) for n in range(len(names))], "u2"
        )
        path = folder / form.format(day, day.replace("-", "_"))
        write(path, bands, names, nodata=0, **settings)
    return folder


def as_dataset(names=("red", "nir")):
    """The same as an xarray Dataset."""
    import pyproj
    import xarray as xr

    coords = {
        "time": np.array(DAYS, "M8[ns]"),
        "y": NORTH - 15.0 - 30 * np.arange(24),
        "x": WEST + 15.0 + 30 * np.arange(32),
        "spatial_ref": ((), 0, pyproj.CRS(32633).to_cf()),
    }
    bands = {
        name: (
            ("time", "y", "x"),
            MASKED[:, n % 2] + n // 2,
            {"grid_mapping": "spatial_ref"},
        )
        for n, name in enumerate(names)
    }
    return xr.Dataset(bands, coords)


class Read:
    def __init__(
        self, given, scratch, *, crs=None, area=None, kept=None, buffer=0, **options
    ):
        runner, given = Runner(), given if isinstance(given, list) else [given]
        downloads = Downloads(given, Reading(buffer=buffer, **options), runner, scratch)
        copies = downloads.newest()
        self.crs = crs or copies[0][0].grid.crs
        jobs = downloads.jobs(copies, self.crs, area, [], kept)
        decoded = (decode(runner, scratch, job) for job in jobs)
        self.source = as_archive(downloads.accept_all(jobs, decoded, is_cut=False))
        self.archive = archive = PreparedArchive(self.source)
        self.times = [date.time.text for date in archive.dates]
        self.labels, self.bands = archive.labels, archive.dates[0].bands
        self.cube = np.array(
            [
                [as_floats(x[:, :]) for x in archive.grids(date, runner)]
                for date in archive.dates
            ]
        )

    def band(self, label):
        return self.cube[:, self.labels.index(label)]

    @property
    def excluded(self):
        fillable = self.archive.fillable(self.archive.dates[0].time.day, Runner())
        return np.zeros(self.cube.shape[2:], bool) if fillable is None else ~fillable
