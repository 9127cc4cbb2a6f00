"""Importing this loads the kernels of a series and a scene, as a first run would."""

import os
from functools import partial

import numpy as np

from dev.archives import calendar, seasons
from dev.landscape import clouds
from grass_gapfill import fill, fill_series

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
