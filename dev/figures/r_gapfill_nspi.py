from pathlib import Path

from dev.figures.pair import draw_fills
from dev.maps import Maps


def draw(maps: Maps, folder: Path) -> None:
    draw_fills(
        maps, folder / "r_gapfill_nspi_stripes.png", "r.gapfill.nspi", {"Restored": {}}
    )
