from pathlib import Path

import numpy as np

from dev.imagery import romania
from dev.landscape import stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch

_EDGE_COLOURS = np.array([(0, 0, 0), (1, 1, 0), (0, 1, 1), (1, 0, 1)])


def draw(maps: Maps, folder: Path) -> None:
    cube = romania()
    truth = cube.images[
        np.searchsorted(cube.dates, np.datetime64("2018-08-25")), [3, 2, 1]
    ]
    damaged = np.where(stripes(100, 100), np.nan, truth)
    maps.write("forest", damaged)
    tool, options = (
        ("r.gapfill.lowrank", "-a"),
        {"group": "forest", "superpixel_size": "6"},
    )
    maps.run(*tool, output="filled", **options)
    maps.run(
        *tool,
        matrix="image",
        output="whole",
        segments="parts",
        edges="edges",
        **options,
    )
    segments, edges = (
        np.nan_to_num(maps.read_map(n)).astype(int) for n in ("parts", "edges")
    )
    palette = np.random.default_rng(0).uniform(0.3, 1, (segments.max() + 1, 3))
    palette[0] = 0
    striped, filled, true = (
        stretch(image, truth) for image in (damaged, maps.read("filled"), truth)
    )
    panels = {
        "Segments": palette[segments],
        "Reconstructed edges": np.where(
            edges[..., None], _EDGE_COLOURS[edges], striped
        ),
        "Restored": filled,
        "matrix=image": stretch(maps.read("whole"), truth),
        "True": true,
    }
    save_panels(folder / "r_gapfill_lowrank_steps.png", panels)
