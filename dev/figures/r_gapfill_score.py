from pathlib import Path

from dev.imagery import raleigh
from dev.maps import Maps


def draw(maps: Maps, folder: Path) -> None:
    (truth,) = maps.write("truth", raleigh()[[3]])
    maps.run("r.gapfill.mask", input=truth, simulate="stripes", output="gaps")
    maps.run("r.gapfill", input=truth, gaps="gaps", output="near_infrared")
    plot = folder / "r_gapfill_score_plots.png"
    maps.run(
        "r.gapfill.score",
        input="near_infrared",
        reference=truth,
        gaps="gaps",
        plot=plot,
    )
