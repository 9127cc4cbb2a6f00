from pathlib import Path

import numpy as np
from scipy import ndimage

from dev.landscape import landscape, stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch

_EDGE_COLOURS = np.array([(0, 0, 0), (1, 1, 0), (0, 1, 1), (1, 0, 1)])


def draw(maps: Maps, folder: Path) -> None:
    truth = ndimage.zoom(landscape(60, 60)[0], (1, 2.5, 2.5), order=1)
    damaged = np.where(stripes(150, 150), np.nan, truth)
    maps.write("fields", damaged)
    maps.run(
        "r.gapfill.lowrank",
        "-a",
        group="fields",
        superpixel_size=6,
        output="filled",
        segments="parts",
        edges="edges",
    )
    segments, edges = (np.nan_to_num(maps.read_map(n)).astype(int) for n in ("parts", "edges"))
    palette = np.random.default_rng(0).uniform(0.3, 1, (segments.max() + 1, 3))
    palette[0] = 0
    striped, filled, true = (
        stretch(image, truth) for image in (damaged, maps.read("filled"), truth)
    )
    panels = {
        "Segments of a simulated scene": palette[segments],
        "Reconstructed edges": np.where(edges[..., None], _EDGE_COLOURS[edges], striped),
        "Restored": filled,
        "True": true,
    }
    save_panels(folder / "r_gapfill_lowrank_steps.png", panels)
