from pathlib import Path

import numpy as np

from dev.imagery import raleigh, romania
from dev.landscape import stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill.numerics.types import Floats

_WHITE = 1300

_SUSPECTS = np.array(
    [[0.3, 0.3, 0.3], [1, 0.85, 0.2], [0.3, 0.7, 1], [0.9, 0.3, 0.2], [0.6, 0.3, 1]]
)
"""The colours of the categories of suspect=."""


def draw(maps: Maps, folder: Path) -> None:
    _stripes(maps, folder)
    _clouds(maps, folder)


def _stripes(maps: Maps, folder: Path) -> None:
    truth = raleigh()[:, 40:240, 60:260]
    damaged = np.where(stripes(200, 200), np.nan, truth)
    maps.write("raleigh", damaged)
    maps.run("r.gapfill", group="raleigh", output="alone")
    colours = [4, 3, 2]
    images = {
        "Landsat 7, simulated stripes": damaged,
        "Restored from neighbours alone": maps.read("alone"),
        "True": truth,
    }
    panels = {
        title: stretch(image[colours], truth[colours])
        for title, image in images.items()
    }
    save_panels(folder / "r_gapfill_stripes.png", panels)


def _clouds(maps: Maps, folder: Path) -> None:
    cube = romania()
    target, base = np.searchsorted(
        cube.dates, np.array(["2019-07-16", "2019-07-06"], "M8[D]")
    )
    maps.write("base", cube.images[base])
    maps.write("target", cube.images[target])
    maps.write_map("clouds", np.isin(cube.classes[target], (3, 8, 9, 10)))
    options = {"group": "target", "base_group": "base", "gaps": "clouds"}
    maps.run("r.gapfill", "-k", output="trusting", **options)
    maps.run("r.gapfill", output="filled", suspect="suspect", **options)
    maps.run("r.gapfill", "-r", output="replaced", **options)

    def picture(group: str) -> Floats:
        return np.moveaxis(maps.read(group)[2::-1] / _WHITE, 0, -1).clip(0, 1)

    suspect = maps.read_map("suspect")
    observed = np.isfinite(suspect)[..., None]
    panels = {
        "Under its own mask": picture("target") * observed,
        "-k: all cells trusted": picture("trusting"),
        "suspect=": _SUSPECTS[np.nan_to_num(suspect).astype(int)] * observed,
        "Default": picture("filled"),
        "-r": picture("replaced"),
    }
    save_panels(folder / "r_gapfill_clouds.png", panels)
