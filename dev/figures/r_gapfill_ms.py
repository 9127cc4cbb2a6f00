from pathlib import Path

import numpy as np

from dev.figures.pair import draw_fills
from dev.imagery import raleigh
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
    image = raleigh()[[4, 3, 2], 90:210, 90:210]
    maps.write("raleigh", image)
    outputs = {name: name for name in ("smoothed", "edges", "clumps")}
    maps.run("r.gapfill.ms", group="raleigh", alpha=1200, levels=8, **outputs)
    clumps = maps.read_map("clumps").astype(int)
    panels = {
        "Landsat 7": stretch(image),
        "smoothed (alpha=1200)": stretch(maps.read("smoothed"), image),
        "edges": maps.read_map("edges")[..., None] * np.ones(3),
        "clumps (levels=8)": np.random.default_rng(0).uniform(
            0.2, 1, (clumps.max() + 1, 3)
        )[clumps],
    }
    save_panels(folder / "r_gapfill_ms_segments.png", panels)

    runs = {f"method={method}": {"method": method} for method in ("hm", "ed", "mean")}
    draw_fills(maps, folder / "r_gapfill_ms_stripes.png", "r.gapfill.ms", runs)
