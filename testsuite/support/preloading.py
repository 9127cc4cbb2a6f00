"""Importing this loads what the tools and the command need: modules, and kernels."""

import importlib
import os
import pkgutil
from functools import partial

import numpy as np

from dev.archives import calendar, seasons
from dev.landscape import clouds
from grass_gapfill import cli, fill, fill_series, methods
from grass_gapfill.gis import runs

_LIBRARIES = (
    "filelock matplotlib.backends.backend_agg netCDF4 pyogrio scipy.sparse shapely "
    "skimage.segmentation sklearn.mixture xarray zarr"
)
for _name in _LIBRARIES.split():
    importlib.import_module(_name)
for _part in (cli, runs, methods):
    for _module in pkgutil.iter_modules(_part.__path__, f"{_part.__name__}."):
        if not _module.name.endswith("__main__"):
            importlib.import_module(_module.name)

_DAYS = range(0, 96, 16)
_CUBE = np.array(list(seasons(32, 32, _DAYS)), "f4")
for _day, _image in zip(_DAYS, _CUBE, strict=True):
    _image[:, clouds(32, 32, share=0.1, seed=_day)] = np.nan
_RUNS = [
    partial(fill_series, _CUBE, calendar(_DAYS)),
    partial(fill, _CUBE[0], _CUBE[1:2]),
]
# Without a cache, two workers of pytest compile one half each.
if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
    _RUNS.reverse()
for _run in _RUNS:
    _run(uncertainty=True, nprocs=1)
