"""A real archive as Sentinel-2 products, imported into a project of its own."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dev.imagery import Cube, romania
from dev.maps import Maps
from dev.products import SITE, sentinel

_KEYS = ("B02", "B03", "B04", "B08")


def cloudy_summer_date(cube: Cube) -> int:
    """The one whose cloud cover is nearest to a quarter."""
    cover = np.isin(cube.classes, (3, 8, 9, 10)).mean(axis=(1, 2))
    months = cube.dates.astype("datetime64[M]").astype(int) % 12 + 1
    return int(np.argmin(abs(cover - 0.25) + ~np.isin(months, (6, 7, 8))))


@contextmanager
def imported(maps: Maps, around: int) -> Iterator[tuple[Maps, Path]]:
    """The dataset <scenes> of that date and so many on either side, and a temporary
    folder.
    """
    cube = romania()
    middle = cloudy_summer_date(cube)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for date in range(middle - around, middle + around + 1):
            bands = zip(_KEYS, np.nan_to_num(cube.images[date]), strict=True)
            files = {
                (key, 10): cells for key, cells in (*bands, ("SCL", cube.classes[date]))
            }
            sentinel(
                folder / "downloads", str(cube.dates[date]).replace("-", ""), files
            )
        subprocess.run(
            ["grass", "-c", f"EPSG:{SITE.epsg}", "-e", folder / "utm"], check=True
        )
        (folder / "rc").write_text(
            f"GISDBASE: {name}\nLOCATION_NAME: utm\nMAPSET: PERMANENT\n"
        )
        own = Maps({**(maps.env or {}), "GISRC": str(folder / "rc")})
        options = {"input": folder / "downloads", "bands": "blue,green,red,nir"}
        own.run("r.gapfill.import", output="scenes", **options)
        own.run("g.region", region="scenes")
        yield own, folder
