"""The imagery that is measured on: that of Python packages, or the user's archive."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dev import imagery
from grass_gapfill.cli.inputs import Input
from grass_gapfill.cli.parser import make_parser
from grass_gapfill.core.runner import Runner
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.validation.sample import ArchiveSample

_VALID_SCL, _CLOUDY_SCL = (4, 5, 6), (3, 8, 9, 10)
_LEAST_SHARE = 0.01
"""A date that shows fewer of the cells is left out."""


@dataclass(frozen=True)
class Stack:
    name: str
    images: Floats
    """(date, band, row, column), with NaN where the ground is not seen."""
    times: Array
    labels: tuple[str, ...]
    clouds: Floats | None = None
    """Like the images, with the values of clouds and shadows alone."""

    @property
    def seen(self) -> Mask:
        """(date, row, column)."""
        return np.asarray(np.isfinite(self.images).all(axis=1))

    @property
    def shares(self) -> Floats:
        """What each date shows of the cells that any date shows."""
        seen = self.seen
        return seen[:, seen.any(axis=0)].mean(axis=1)

    def part(self, dates: slice | Mask, side: int | None = None) -> "Stack":
        """Some dates, and maybe only a square at their top left."""
        cut = np.s_[dates, :, :side, :side]
        clouds = None if self.clouds is None else self.clouds[cut]
        times = self.times[dates]
        return Stack(self.name, self.images[cut], times, self.labels, clouds)

    def ndvi(self) -> "Stack":
        red, nir = (self.images[:, [self.labels.index(x)]] for x in ("red", "nir"))
        index = (nir - red) / np.where(nir + red > 0, nir + red, np.nan)
        return Stack(f"{self.name} NDVI", index, self.times, ("ndvi",))


def chosen() -> tuple[Stack, Stack]:
    """A lone scene and an archive: of the folder ARCHIVE, if that is set."""
    if folder := os.environ.get("ARCHIVE"):
        archive = read(folder)
        clearest = int(archive.shares.argmax())
        return archive.part(slice(clearest, clearest + 1)), archive
    return raleigh(), romania()


def raleigh() -> Stack:
    labels = "blue", "green", "red", "nir", "swir1", "swir2"
    return Stack("Raleigh", imagery.raleigh()[None], np.zeros(1), labels)


def romania() -> Stack:
    cube = imagery.romania()
    valid, cloudy = (
        np.where(np.isin(cube.classes, x)[:, None], cube.images, np.nan).astype("f4")
        for x in (_VALID_SCL, _CLOUDY_SCL)
    )
    labels = "blue", "green", "red", "nir"
    return _usable(Stack("Romania", valid, cube.dates, labels, cloudy))


def read(folder: str) -> Stack:
    """The sample that `gapfill validate` takes of an archive."""
    given, runner = Input.of(make_parser().parse_args(["validate", folder])), Runner()
    with tempfile.TemporaryDirectory() as scratch:
        downloads = given.search(runner, Path(scratch))
        source = PreparedArchive(given.read(downloads, runner, Path(scratch))[0], ())
        sample = ArchiveSample.of(source, runner, seed=1)
    shape = sample.observed.shape[1:]
    values = sample.columns(np.ones(shape, bool)).astype("f4")
    times = np.array([date.time.start for date in sample.archive.dates], "M8[s]")
    images, labels = values.reshape(*values.shape[:2], *shape), sample.archive.labels
    return _usable(Stack(Path(folder).resolve().name, images, times, tuple(labels)))


def _usable(stack: Stack) -> Stack:
    return stack.part(stack.shares >= _LEAST_SHARE)
