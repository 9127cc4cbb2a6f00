from pathlib import Path

from dev.imagery import raleigh
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
    truth = raleigh()[[4, 3, 2], 40:240, 60:260]
    maps.write("raleigh", truth)
    panels = {}
    for kind in ("stripes", "clouds", "columns"):
        maps.run(
            "r.gapfill.mask",
            group="raleigh",
            simulate=kind,
            column_width=4,
            masked=kind,
        )
        panels[f"simulate={kind}"] = stretch(maps.read(kind), truth)
    save_panels(folder / "r_gapfill_mask_simulated.png", panels, width=660)
