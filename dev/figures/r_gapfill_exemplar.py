from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.landscape import clouds
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
    truth = raleigh()[:, 40:240, 60:260]
    damaged = np.where(clouds(200, 200, share=0.2), np.nan, truth)
    maps.write("raleigh", damaged)
    maps.run("r.gapfill.exemplar", "-a", group="raleigh", output="textured")
    colours = [4, 3, 2]
    images = {
        "Landsat 7, simulated clouds": damaged,
        "Filled with copied patches": maps.read("textured"),
        "True": truth,
    }
    panels = {
        title: stretch(image[colours], truth[colours])
        for title, image in images.items()
    }
    save_panels(folder / "r_gapfill_exemplar_clouds.png", panels)
