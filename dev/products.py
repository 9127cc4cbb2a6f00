"""Arrays as the products of Landsat, Sentinel-2 and HLS, for tests, figures and
benchmarks.
"""

import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from grass_gapfill.numerics.types import Array, Floats

CLEAR, CLOUD, SHADOW, FILL = 5440, 5896, 7440, 1
"""Values of Landsat's QA_PIXEL."""


@dataclass(frozen=True)
class Site:
    """The north-western corner of a product."""

    epsg: int = 32633
    west: float = 600_000
    north: float = 5_400_000

    def write(self, path: Path, cells: Array, metres: float) -> None:
        """A GeoTIFF, or lossless JPEG 2000 if the name says so.

        Several bands come first.
        """
        keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, self.epsg)
        tags = [
            (33550, "d", 3, (metres, metres, 0), True),
            (33922, "d", 6, (0, 0, 0, self.west, self.north, 0), True),
            (34735, "H", len(keys), keys, True),
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        tiff = path.with_suffix(".tiff") if path.suffix == ".jp2" else path
        layout = "separate" if cells.ndim == 3 else None
        tifffile.imwrite(
            tiff, cells, photometric="minisblack", planarconfig=layout, extratags=tags
        )
        if tiff != path:
            options = (
                "-q -of JP2OpenJPEG -co REVERSIBLE=YES -co QUALITY=100 -co YCBCR420=NO"
            )
            subprocess.run(["gdal_translate", *options.split(), tiff, path], check=True)
            tiff.unlink()


SITE = Site()


def landsat(
    folder: Path,
    day: str,
    bands: Floats,
    quality: Array,
    *,
    kind: str = "LE07",
    site: Site = SITE,
) -> Path:
    """A Level 2 folder with the first of the six usual bands, for a day as YYYYMMDD."""
    name = f"{kind}_L2SP_191026_{day}_{day}_02_T1"
    numbers = "234567" if kind == "LC08" else "123457"
    files = {
        f"SR_B{n}": band * (quality != FILL)
        for n, band in zip(numbers, bands, strict=False)
    }
    for key, cells in {**files, "QA_PIXEL": quality, "QA_RADSAT": 0 * quality}.items():
        site.write(folder / name / f"{name}_{key}.TIF", cells.astype(np.uint16), 30)
    (folder / name / f"{name}_MTL.txt").write_text(
        '  SCENE_CENTER_TIME = "09:41:07.5Z"\n'
    )
    return folder / name


def sentinel(
    folder: Path,
    day: str,
    files: Mapping[tuple[str, int], Array],
    *,
    level: str = "2A",
    offset: int = 0,
    site: Site = SITE,
) -> Path:
    """A SAFE folder of bands by key and resolution. They hold the offset already."""
    baseline, time = "N0400" if offset else "N0301", f"{day}T100031"
    product = folder / f"S2A_MSIL{level}_{time}_{baseline}_R122_T33UXP_{time}.SAFE"
    for (key, metres), cells in files.items():
        name = f"IMG_DATA/T33UXP_{time}_{key}.jp2"
        if key == "CLASSI":
            name = "QI_DATA/MSK_CLASSI_B00.jp2"
        elif level == "2A":
            name = f"IMG_DATA/R{metres}m/T33UXP_{time}_{key}_{metres}m.jp2"
        dtype = np.uint16 if key.startswith("B") else np.uint8
        site.write(
            product / "GRANULE" / f"L{level}_T33UXP" / name, cells.astype(dtype), metres
        )
    tag = "BOA_ADD_OFFSET" if level == "2A" else "RADIO_ADD_OFFSET"
    offsets = "".join(
        f'<{tag} band_id="{n}">{offset}</{tag}>' for n in range(13) if offset
    )
    (product / f"MTD_MSIL{level}.xml").write_text(f"<Product>{offsets}</Product>")
    return product
