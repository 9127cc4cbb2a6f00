"""Archives as datasets, for tests, figures and benchmarks."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from dev.imagery import Cube, romania
from dev.landscape import landscape
from dev.maps import Maps
from grass_gapfill.numerics.types import Array, Floats

_FIRST = date(2010, 1, 1)


def seasons(
    rows: int, columns: int, days: Iterable[float], *, bands: int = 2
) -> Iterator[Floats]:
    """Fields that each go through the year in their own way: (band, row, column),
    8-bit.
    """
    mean, *others = landscape(rows, columns, bands=bands, dates=5)
    modes = [
        other - mean - (other - mean).mean(axis=(1, 2), keepdims=True)
        for other in others
    ]
    for day in days:
        random, phase = np.random.default_rng(round(day)), 2 * np.pi * day / 365.25
        weights = np.sin(phase), np.cos(phase), *random.normal(0, 0.15, 2)
        image = mean + 15 * np.sin(phase) + np.tensordot(weights, modes, 1)
        yield np.clip(np.rint(image + random.normal(0, 1, mean.shape)), 1, 254)


def calendar(days: Iterable[float]) -> list[str]:
    """Days from the start of 2010, as t.register takes them."""
    return [str(_FIRST + timedelta(day)) for day in days]


def register(
    maps: Maps,
    name: str,
    images: Iterable[tuple[str, Array]],
    labels: Sequence[str] = ("",),
    **unit: str,
) -> None:
    """Make a dataset of (time, image), and set the region. A time is 'start' or
    'start|end'.

    A map is named after the dataset, the number of its date and its label.
    """
    lines = []
    # t.register would start two processes to find each map's mapset.
    mapset = maps.run("g.gisenv", get="MAPSET").stdout.strip()
    for number, (time, image) in enumerate(images):
        for label, band in zip(labels, image, strict=True):
            maps.write_map(f"{name}{number}{label}", band)
            fields = f"{name}{number}{label}@{mapset}", time, label
            lines.append("|".join(filter(None, fields)))
    maps.run("g.region", raster=f"{name}0{labels[0]}")
    register_lines(maps, name, lines, **unit)


def register_romania(maps: Maps, name: str, year: int) -> Cube:
    """A year of real Sentinel-2 dates, with their clouds and SCL bands."""
    whole = romania()
    chosen = np.array([str(day).startswith(str(year)) for day in whole.dates])
    cube = Cube(*(part[chosen] for part in whole))
    images = np.concatenate([cube.images, cube.classes[:, None]], axis=1)
    labels = "blue", "green", "red", "nir", "SCL"
    register(maps, name, zip(map(str, cube.dates), images, strict=True), labels)
    return cube


def register_lines(maps: Maps, name: str, lines: Sequence[str], **unit: str) -> None:
    kind = "relative" if unit else "absolute"
    maps.run("t.create", output=name, temporaltype=kind, title=name, description=name)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "maps")).write_text("\n".join(lines) + "\n")
        maps.run("t.register", input=name, file=file, **unit)
