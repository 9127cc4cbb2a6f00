from pathlib import Path

import numpy as np
from PIL import Image

from dev.archives import register_romania
from dev.maps import Maps
from dev.pictures import save_panels, stretch

_DATE, _COLOURS = "2019-08-30", ("nir", "red", "green")


def draw(maps: Maps, folder: Path) -> None:
    register_romania(maps, "archive", 2019)
    maps.run(
        "r.gapfill.series", "-er", input="archive", output="f", uncertainty="s", draws=2
    )
    stands = "if(row() < 30 && col() < 30, 1, if(row() > 70 && col() > 60, 2, null()))"
    maps.run("r.mapcalc", expression=f"stands = {stands}")
    plot = folder / "r_gapfill_summary_plot.png"
    maps.run("r.gapfill.summary", input="f", index="ndvi", zones="stands", plot=plot)
    Image.open(plot).convert("RGB").quantize().save(plot)

    stem = f"f_{_DATE.replace('-', '_')}"
    best, errors, *draws = (
        np.array([maps.read_map(f"{stem}_{label}{kind}") for label in _COLOURS])
        for kind in ("", "_se", "_draw01", "_draw02")
    )
    panels = {
        "Observed": np.where(np.isnan(errors), best, np.nan),
        "Best estimate": best,
    }
    panels |= {f"Draw {number}": image for number, image in enumerate(draws, 1)}
    pictures = {title: stretch(image, best) for title, image in panels.items()}
    save_panels(folder / "r_gapfill_summary_draws.png", pictures)
