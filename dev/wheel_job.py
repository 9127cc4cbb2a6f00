"""The downloads on which `make test-wheel` runs the command, and the check of its
results.
"""

import sys
from pathlib import Path

import numpy as np
import rasterio

from dev.archives import seasons
from dev.landscape import clouds
from dev.products import CLEAR, CLOUD, landsat

_DAYS = range(1, 31, 5)
_TRUTHS = [100 * truth + 7000 for truth in seasons(64, 64, _DAYS, bands=6)]


def make(folder: Path) -> None:
    for day, truth in zip(_DAYS, _TRUTHS, strict=True):
        cloudy = clouds(64, 64, share=0.1, seed=day)
        bands, quality = np.where(cloudy, 40_000, truth), np.where(cloudy, CLOUD, CLEAR)
        landsat(folder / "downloads", f"202006{day:02}", bands, quality)


def check(folder: Path) -> None:
    for path, truth in zip(
        sorted(folder.glob("results/*07.tif")), _TRUTHS, strict=True
    ):
        with rasterio.open(path) as file:
            if (
                error := np.sqrt(np.mean((file.read() - truth) ** 2))
            ) > 0.2 * truth.std():
                sys.exit(f"{path.name} has an RMSE of {error:.0f}")
    print("The wheel's command has filled", len(_TRUTHS), "dates")


if __name__ == "__main__":
    {"make": make, "check": check}[sys.argv[1]](Path(sys.argv[2]))
