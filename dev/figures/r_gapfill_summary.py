import os
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image

from dev.archives import register, register_romania
from dev.imagery import romania
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill import summarize

_DATE, _COLOURS = "2019-08-30", ("nir", "red", "green")
_BANDS = "blue", "green", "red", "nir"
_FIELDS = {"Field A": (32, 50), "Field B": (26, 28), "Field C": (6, 50)}
"""The top left cell of a square of 5 x 5 in each."""


def draw(maps: Maps, folder: Path) -> None:
    """The seasons need GAPFILL_FLANDERS: a folder of WorldCereal's sample of
    Sentinel-2, as DATE.tif with the clouds in DATE_mask.tif.
    """
    _stands(maps, folder)
    _breaks(folder / "r_gapfill_summary_breaks.png")
    if flanders := os.environ.get("GAPFILL_FLANDERS"):
        _seasons(maps, Path(flanders), folder / "r_gapfill_summary_seasons.png")


def _seasons(maps: Maps, archive: Path, plot: Path) -> None:
    images = []
    for path in sorted(archive.glob("????-??-??.tif")):
        clouds = tifffile.imread(path.with_stem(f"{path.stem}_mask")) > 0
        images.append(
            (path.stem, np.where(clouds, np.nan, tifffile.imread(path)[:4] / 1e4))
        )
    register(maps, "farms", images, _BANDS)
    maps.run("r.gapfill.series", "-e", input="farms", output="g", uncertainty="t")
    fields = np.full(clouds.shape, np.nan)
    for number, (top, left) in enumerate(_FIELDS.values()):
        fields[top : top + 5, left : left + 5] = number
    maps.write_map("fields", fields, "CELL")
    rules = plot.with_suffix(".txt")
    rules.write_text("".join(f"{n}:{name}\n" for n, name in enumerate(_FIELDS)))
    maps.run("r.category", map="fields", rules=rules, separator=":")
    rules.unlink()
    wanted = {"index": "ndvi", "statistic": "season_start,season_end"}
    maps.run("r.gapfill.summary", input="g", zones="fields", plot=plot, **wanted)
    Image.open(plot).convert("RGB").quantize().save(plot)


def _breaks(path: Path) -> None:
    cube = romania()
    images = np.concatenate([cube.images, cube.classes[:, None]], axis=1)
    options: dict[str, Any] = {
        "bands": [*_BANDS, "SCL"],
        "scale": 1e-4,
        "offset": 0,
        "index": "ndvi",
    }
    names = "break_time", "break_size"
    found = summarize(images, cube.dates, statistic=names, maps=True, **options)[1]
    time, size = found["mean"][:, 0]
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    panels = {
        "break_time": (time, "plasma", None, None),
        "Its standard error, in years": (found["standard_error"][0, 0], "Reds", 0, 0.5),
        "break_size": (size, "RdBu", -0.4, 0.4),
    }
    for axes, (title, panel) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        cells, colours, low, high = panel
        figure.colorbar(axes.imshow(cells, colours, vmin=low, vmax=high))
        axes.set(title=title, xticks=[], yticks=[], facecolor="#dddddd")
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize().save(path)


def _stands(maps: Maps, folder: Path) -> None:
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
