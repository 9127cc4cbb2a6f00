"""save_maps.py FILE MAP...: save the maps' cells in the region as one array."""

import sys
from ctypes import POINTER, c_double

import grass.lib.gis as libgis
import grass.lib.raster as libraster
import numpy as np

libgis.G_gisinit("save_maps")
shape = libraster.Rast_window_rows(), libraster.Rast_window_cols()
cells = np.empty((len(sys.argv[2:]), *shape))
for name, band in zip(sys.argv[2:], cells, strict=True):
    descriptor = libraster.Rast_open_old(name, "")
    for number, row in enumerate(band):
        libraster.Rast_get_d_row(
            descriptor, row.ctypes.data_as(POINTER(c_double)), number
        )
np.save(sys.argv[1], np.where(np.isnan(cells), np.nan, cells))
