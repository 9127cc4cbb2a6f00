import os
from pathlib import Path

import numpy as np
import tifffile
from matplotlib import colormaps
from PIL import Image

from dev.archives import register, register_romania
from dev.maps import Maps
from dev.pictures import save_panels, stretch

_DATES = (
    "2019-06-26",
    "2019-07-11",
    "2019-07-16",
    "2019-08-30",
    "2019-09-04",
    "2019-09-19",
)
_LABELS = "blue", "green", "red", "nir"
_COLOURS = "nir", "red", "green"
_MASKS = np.array([[0.25, 0.45, 0.25], [1, 1, 1], [0.1, 0.1, 0.1], [0.6, 0.8, 1]])
"""Of clear cells, cloud, shadow and haze."""


def draw(maps: Maps, folder: Path) -> None:
    cube = register_romania(maps, "archive", 2019)
    days = list(map(str, cube.dates))
    register(maps, "unmasked", zip(days, cube.images, strict=True), _LABELS)
    where = " OR ".join(f"start_time = '{date} 00:00:00'" for date in _DATES)
    maps.run(
        "r.gapfill.series", "-r", input="unmasked", output="f", suspect="s", where=where
    )
    panels, clear = {}, cube.images[days.index("2019-07-06"), :0:-1]
    for date in _DATES:
        stem, number = f"f_{date.replace('-', '_')}", days.index(date)
        after = np.array([maps.read_map(f"{stem}_{label}") for label in _COLOURS])
        theirs, ours = cube.classes[number], maps.read_map(f"{stem}_suspect")
        rows = (
            stretch(cube.images[number, :0:-1], clear),
            _MASKS[
                np.select([np.isin(theirs, x) for x in ((8, 9), (2, 3), 10)], [1, 2, 3])
            ],
            _MASKS[np.select([ours == x for x in (3, 4, 5)], [1, 2, 3])],
            stretch(after, clear),
        )
        rules = (0, 3), (0, 0), (0, 0)
        panels[date] = np.vstack(
            [np.pad(row, rules, constant_values=1) for row in rows]
        )
    save_panels(folder / "r_gapfill_series_dates.png", panels)

    plot = folder / "r_gapfill_series_plot.png"
    maps.run(
        "r.gapfill.series", "-r", output="regular", step="10 days", plot=plot,
        coordinates=(1500, 600), where="semantic_label IN ('nir', 'red')",
        input="archive",
    )  # fmt: skip
    Image.open(plot).convert("RGB").quantize().save(plot)
    if pairs := os.environ.get("GAPFILL_FUSION"):
        draw_guide(maps, Path(pairs), folder)


def draw_guide(maps: Maps, pairs: Path, folder: Path) -> None:
    """`pairs` has the temperatures of yuyi13/ubESTARFM as fine/DATE.tif and
    coarse/DATE.tif.
    """
    days = "2016-02-05", "2016-03-08"
    fine, coarse = (
        np.array([tifffile.imread(pairs / kind / f"{day}.tif")[None] for day in days])
        for kind in ("fine", "coarse")
    )
    register(maps, "modis", zip(days, coarse, strict=True))
    register(maps, "landsat", [(days[1], fine[1])])
    options = {"input": "landsat", "at": days[0]}
    maps.run("r.gapfill.series", output="alone", **options)
    maps.run("r.gapfill.series", output="guided", guide="modis", **options)
    images = {
        "Without a guide": maps.read_map("alone_2016_02_05"),
        "The guide: MODIS": coarse[0, 0],
        "With the guide": maps.read_map("guided_2016_02_05"),
        "Landsat, withheld": fine[0, 0],
    }
    colours = colormaps["inferno"]
    panels = {
        title: colours((image - 300) / 20)[..., :3] for title, image in images.items()
    }
    save_panels(folder / "r_gapfill_series_guide.png", panels)
