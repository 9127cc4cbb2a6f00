"""The benchmark of the whole job, from generated downloads to gap-free files.

Run as a program, it is the yardstick: the script that interpolates linearly in time
with xarray.
"""

import logging
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio

from dev.archives import calendar, seasons
from dev.landscape import clouds, landscape
from dev.maps import Maps
from dev.products import CLEAR, CLOUD, landsat
from dev.scenes import mirrored
from dev.timing import Cost, measure

_GENERATED = 500
"""Larger images are mirrored from this side."""
_UNFORESEEN = 0.5
"""The weight of each date's further changes."""
_SIZES = (16, 1000), (64, 1000), (16, 2000)
_COG = {"driver": "COG", "compress": "deflate", "predictor": 2, "overviews": "none"}


def whole_job(maps: Maps) -> Iterator[tuple[str, Cost]]:
    for dates, side in ((8, 200), *_SIZES):
        with tempfile.TemporaryDirectory() as name:
            downloads = _write_downloads(Path(name, "downloads"), dates, side)
            command = [
                sys.executable,
                "-m",
                "grass_gapfill.cli",
                "series",
                str(downloads),
            ]
            command += [f"{name}/results", "--quiet", "--overwrite"]
            if (dates, side) not in _SIZES:
                measure(maps, [*command, "--uncertainty"])  # It compiles the kernels.
                continue
            title = f"{dates} dates of {side} x {side} x 6"
            yield f"{title}: gapfill series", measure(maps, command)
            if (dates, side) == _SIZES[0]:
                script = [sys.executable, "-m", "dev.job", str(downloads), name]
                yield "The same: the script", measure(maps, script)
                yield from _on_workers(maps, command)
                for option in ("--keep", "--uncertainty"):
                    yield f"The same: {option}", measure(maps, [*command, option])
            if (dates, side) == _SIZES[1]:
                yield (
                    "The same: the last date appended",
                    _append(maps, command, downloads),
                )


def _append(maps: Maps, command: list[str], downloads: Path) -> Cost:
    last = max(downloads.iterdir())
    aside = last.rename(downloads.with_name(last.name))
    measure(maps, command)
    aside.rename(last)
    return measure(maps, [*command, "--append"])


def _on_workers(maps: Maps, command: list[str]) -> Iterator[tuple[str, Cost]]:
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    for count in (1, 2):
        with LocalCluster(n_workers=count, threads_per_worker=1, **local) as cluster:
            cost = measure(maps, [*command, "--scheduler", cluster.scheduler_address])
        yield f"The same: Dask workers: {count}", Cost(cost.seconds, np.nan, np.nan)


def _write_downloads(folder: Path, dates: int, side: int) -> Path:
    """Landsat 8 products, a quarter of whose cells are cloud.

    On each date the fields also change in a way that no other date shows. So the
    residuals are correlated in space, as real ones are, and are kriged.
    """
    days, size = range(0, 16 * dates, 16), min(side, _GENERATED)
    changes = np.array(landscape(size, size, bands=6, dates=dates, seed=1))
    changes -= changes.mean(axis=0)
    images = seasons(size, size, days, bands=6)
    for day, usual, change in zip(calendar(days), images, changes, strict=True):
        image = usual + _UNFORESEEN * change
        seed = int(day.replace("-", ""))
        cloudy = mirrored(clouds(size, size, share=0.25, seed=seed), side, side)
        bands = np.where(cloudy, 40_000, 100 * mirrored(image, side, side) + 7000)
        landsat(folder, str(seed), bands, np.where(cloudy, CLOUD, CLEAR), kind="LC08")
    return folder


def _script(downloads: Path, results: Path) -> None:
    import xarray as xr

    warnings.simplefilter("ignore", RuntimeWarning)  # 0 / 0 in the observed cells.

    def read(product: Path, pattern: str) -> np.ndarray:
        return np.array(
            [rasterio.open(path).read(1) for path in sorted(product.glob(pattern))]
        )

    products, dims = sorted(downloads.iterdir()), ("time", "band", "y", "x")
    cube = xr.DataArray(
        [read(product, "*_SR_B?.TIF") for product in products], dims=dims
    )
    quality = np.array([read(product, "*_QA_PIXEL.TIF") for product in products])
    clear = cube.astype("f4").where(quality & 0b11111 == 0).chunk({"y": 256, "x": 256})
    times = xr.DataArray(np.arange(len(products), dtype="f4"), dims="time")
    seen = times.where(clear.notnull())
    before, after = clear.ffill("time"), clear.bfill("time")
    share = (times - seen.ffill("time")) / (seen.bfill("time") - seen.ffill("time"))
    filled = (
        clear.fillna(before + share * (after - before)).fillna(before).fillna(after)
    )
    with rasterio.open(next(products[0].glob("*_SR_B?.TIF"))) as model:
        layout = {
            **model.meta,
            **_COG,
            "count": cube.sizes["band"],
            "num_threads": "all_cpus",
        }
    for product, image in zip(
        products, filled.fillna(0).round().astype("u2").values, strict=True
    ):
        with rasterio.open(results / f"{product.name}.tif", "w", **layout) as file:
            file.write(image)


if __name__ == "__main__":
    _script(*map(Path, sys.argv[1:]))
