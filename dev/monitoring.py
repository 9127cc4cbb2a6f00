"""Measure what appending costs in accuracy, on a real archive.

    python -m dev.monitoring [FOLDER]

The last 30 dates are appended one by one, and the clear ones among them have the clouds
of other dates laid over them. The error under these is given as a ratio to that of one
run on all dates: for the results that appending leaves, and for those that it would
leave if fewer later views made a result final.

The folder holds DAY.tif and DAY_mask.tif, which is not 0 in the gaps. By default the
archive is that of Sentinel-2 over a Romanian forest.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

import numpy as np
import rasterio
import tifffile

from dev.imagery import romania
from dev.products import SITE
from grass_gapfill.cli.main import main as gapfill
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series import monitoring

APPENDS = 30
_VIEWS = 0, 1, 2, 3, 4, 6, np.inf
_CLEAR_CLASSES = 4, 5, 6


def load(folder: str | None) -> tuple[list[str], Floats]:
    """The days, and the (date, band, row, column) values with NaN in the gaps."""
    if folder is None:
        images, classes, dates = romania()
        days, gaps = list(map(str, dates)), ~np.isin(classes, _CLEAR_CLASSES)
    else:
        masks = sorted(Path(folder).glob("*_mask.tif"))
        days = [path.stem.removesuffix("_mask") for path in masks]
        gaps = np.array([tifffile.imread(path) > 0 for path in masks])
        images = np.array([tifffile.imread(Path(folder, f"{x}.tif")) for x in days])
        images = images.reshape(len(days), -1, *gaps.shape[1:])
    return days, np.where(gaps[:, None], np.nan, images).astype(np.float32)


def hidden_cells(cube: Floats) -> Mask:
    """(date, row, column): other dates' gaps, on the clear dates that are appended."""
    gaps = np.isnan(cube.sum(axis=1))
    shares = gaps.mean(axis=(1, 2))
    clouds = gaps[(shares > 0.15) & (shares < 0.7)]
    hidden = np.zeros_like(gaps)
    for date in range(len(cube) - APPENDS, len(cube)):
        if shares[date] < 0.3:
            hidden[date] = clouds[date % len(clouds)] & ~gaps[date]
    return hidden


class Trial:
    def __init__(self, days: Sequence[str], cube: Floats, folder: Path) -> None:
        self.days = days
        self.cube = cube
        self.hidden = hidden_cells(cube)
        self.given = np.where(self.hidden[:, None], np.nan, cube)
        self.scored = np.flatnonzero(self.hidden.any(axis=(1, 2))).tolist()
        self.folder = folder

    def appended(self, name: str) -> Iterator[int]:
        """Yields each date when its run is over."""
        for date, day in enumerate(self.days):
            path = self.folder / f"{name}.in/{day}.tif"
            SITE.write(path, self.given[date].squeeze(), 10)
            if date >= len(self.days) - APPENDS - 1:
                self.fill(f"{name}.in", name)
                yield date

    def fill(self, inputs: str, name: str) -> None:
        paths = str(self.folder / inputs), str(self.folder / name)
        if gapfill(["series", *paths, "--append", "--quiet", "--threads", "1"]):
            sys.exit(1)

    def error(self, name: str, date: int) -> float:
        """The RMSE in the hidden cells, in deviations of each band, over the bands."""
        path = self.folder / name / f"filled_{self.days[date].replace('-', '_')}.tif"
        with rasterio.open(path) as file:
            differences = (file.read() - self.cube[date])[:, self.hidden[date]]
        spreads = np.nanstd(self.cube[date], axis=(1, 2))
        return float(np.mean(np.sqrt(np.nanmean(differences**2, axis=1)) / spreads))

    def mean_error(self, name: str) -> float:
        return float(np.mean([self.error(name, date) for date in self.scored]))

    def errors_by_views(self) -> Floats:
        """If so many later views made a result final, for each of the numbers."""
        shares = np.isfinite(self.given).mean(axis=(2, 3)).max(axis=1)
        errors = np.zeros((len(_VIEWS), len(self.days)))
        with mock.patch.object(monitoring, "LATER_VIEWS", np.inf):
            for last in self.appended("waiting"):
                for date in (date for date in self.scored if date <= last):
                    before = shares[date + 1 : last].sum() / shares.max()
                    is_due = (np.array(_VIEWS) > before) | (date == last)
                    errors[is_due, date] = self.error("waiting", date)
        return errors[:, self.scored].mean(axis=1)


def main(folder: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        trial = Trial(*load(folder), Path(name))
        list(trial.appended("appended"))
        trial.fill("appended.in", "whole")
        whole = trial.mean_error("whole")
        print(f"{len(trial.days)} dates, {len(trial.scored)} scored; error {whole:.4f}")
        print(f"After {APPENDS} appends: {trial.mean_error('appended') / whole:.3f}")
        for views, error in zip(_VIEWS, trial.errors_by_views(), strict=True):
            print(f"Final after {views:g} later views: {error / whole:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
