from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
    truth = raleigh()[3:4]
    random = np.random.default_rng(0)
    row, column = np.indices(truth.shape[1:])
    gain, offset = (
        np.interp(0.978 * row - 0.208 * column, range(16), errors, period=16)
        for errors in (random.normal(1, 0.08, 16), random.normal(0, 5, 16))
    )
    damaged = np.rint(gain * truth + offset)
    damaged[:, :, np.arange(truth.shape[2]) % 60 < 4] = np.nan
    maps.write("damaged", damaged)
    maps.run("r.gapfill.map", group="damaged", output="restored")
    images = {
        "Simulated stripes, dead columns": damaged,
        "Restored": maps.read_map("restored")[None],
        "True: Landsat 7 band 4": truth,
    }
    crop = np.s_[:, 60:200, 90:230]
    panels = {
        title: stretch(image[crop], truth[crop]) for title, image in images.items()
    }
    save_panels(folder / "r_gapfill_map_stripes.png", panels, width=720)
