import subprocess
from pathlib import Path

import numpy as np
import tifffile

from dev.figures.downloads import imported
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill.numerics.types import Floats

_AROUND = 12


def draw(maps: Maps, folder: Path) -> None:
    with imported(maps, _AROUND) as (own, scratch):
        beside = {"uncertainty": "sigma", "source": "source"}
        own.run("r.gapfill.series", "-e", input="scenes", output="filled", **beside)
        own.run(
            "r.gapfill.export", input="filled", output=scratch / "results", **beside
        )
        image, source, sigma = map(
            _read, sorted(scratch.glob("results/*.tif"))[3 * _AROUND :][:3]
        )
    panels = {
        "DATE.tif": stretch(image[2::-1]),
        "DATE_uncertainty.tif, red": stretch(np.nan_to_num(sigma[2:3])),
        "DATE_source.tif: filled cells": stretch(1.0 * (source > 0)),
    }
    save_panels(folder / "r_gapfill_export_files.png", panels, width=660)


def _read(path: Path) -> Floats:
    plain = path.with_suffix(".tiff")
    subprocess.run(
        ["gdal_translate", "-q", "-co", "INTERLEAVE=PIXEL", path, plain], check=True
    )
    return np.moveaxis(np.atleast_3d(tifffile.imread(plain)), -1, 0).astype(float)
