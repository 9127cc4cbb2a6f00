from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.landscape import stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch

_EDGE_COLOURS = np.array([(0, 0, 0), (1, 1, 0), (0, 1, 1), (1, 0, 1)])


def draw(maps: Maps, folder: Path) -> None:
    truth = raleigh()[:, 80:220, 60:200]
    damaged = np.where(stripes(140, 140), np.nan, truth)
    maps.write("raleigh", damaged)
    maps.run(
        "r.gapfill.lowrank", "-a", group="raleigh", output="filled", segments="parts", edges="edges"
    )
    segments, edges = (np.nan_to_num(maps.read_map(n)).astype(int) for n in ("parts", "edges"))
    palette = np.random.default_rng(0).uniform(0.3, 1, (segments.max() + 1, 3))
    palette[0] = 0
    colours = [4, 3, 2]
    striped, filled, true = (
        stretch(image[colours], truth[colours]) for image in (damaged, maps.read("filled"), truth)
    )
    panels = {
        "Segments": palette[segments],
        "Edges in simulated stripes": np.where(edges[..., None], _EDGE_COLOURS[edges], striped),
        "Restored": filled,
        "True": true,
    }
    save_panels(folder / "r_gapfill_lowrank_steps.png", panels)
