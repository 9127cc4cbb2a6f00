"""Reading what r.gapfill.export wrote."""

import json
import subprocess
from dataclasses import dataclass

import numpy as np
import tifffile


@dataclass
class Exported:
    cells: np.ndarray
    """(band, row, column)"""
    info: dict

    def bands(self, key):
        return [band.get(key) for band in self.info["bands"]]


def read_geotiff(path):
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", path]))
    if info["bands"][0]["type"].startswith("Float"):
        # tifffile needs another package for the predictor of floating point.
        plain = path.with_name(".plain.tiff")
        subprocess.run(
            ["gdal_translate", "-q", "-co", "INTERLEAVE=PIXEL", path, plain], check=True
        )
        cells = tifffile.imread(plain)
        plain.unlink()
    else:
        cells = tifffile.imread(path)
    return Exported(np.moveaxis(np.atleast_3d(cells), -1, 0), info)
