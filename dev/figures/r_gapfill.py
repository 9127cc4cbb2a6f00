from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.landscape import clouds, landscape, stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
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
    panels = {title: stretch(image[colours], truth[colours]) for title, image in images.items()}
    save_panels(folder / "r_gapfill_stripes.png", panels)

    truth, base = landscape(160, 160)
    damaged = np.where(clouds(160, 160), np.nan, truth)
    maps.write("base", base)
    maps.write("target", damaged)
    maps.run("r.gapfill", "-a", group="target", base_group="base", output="filled")
    panels = {
        "Target": stretch(damaged, truth),
        "Base": stretch(base),
        "Restored": stretch(maps.read("filled"), truth),
        "True": stretch(truth),
    }
    save_panels(folder / "r_gapfill_clouds.png", panels)
