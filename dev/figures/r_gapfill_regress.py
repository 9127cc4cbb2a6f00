from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill.core.detectors import AQUA_BAND_6


def draw(maps: Maps, folder: Path) -> None:
    truth = raleigh()
    damaged = truth.copy()
    damaged[4, AQUA_BAND_6.dead_rows(truth.shape[1])] = np.nan
    maps.write("damaged", damaged)
    maps.run("r.gapfill.regress", group="damaged", output="restored")
    images = {
        "Simulated dead detectors": damaged,
        "Restored from the other bands": maps.read("restored"),
        "True: Landsat 7 band 5": truth,
    }
    crop = np.s_[4:5, 60:200, 90:230]
    panels = {
        title: stretch(image[crop], truth[crop]) for title, image in images.items()
    }
    save_panels(folder / "r_gapfill_regress_rows.png", panels, width=720)
