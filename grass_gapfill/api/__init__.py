"""The public functions, on NumPy arrays and xarray DataArrays, without GRASS."""

from grass_gapfill.api.clouds import find_clouds
from grass_gapfill.api.images import destripe, fill
from grass_gapfill.api.series import fill_series
from grass_gapfill.api.summary import summarize

__all__ = ["destripe", "fill", "fill_series", "find_clouds", "summarize"]
