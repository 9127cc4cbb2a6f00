"""The estimator and the detector on real archives, held to the figures that they reach.

The cases are those of `make accuracy`. When a figure improves, enter the new one, which
`pytest -rP` shows.
"""

import subprocess
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import rasterio

from dev.accuracy import damage, sources


class Figures(NamedTuple):
    error: float
    """RMSE over the band's deviation."""
    coverage: float
    """The percentage of true values within 1.96 standard errors."""
    kept: float = 100
    """The percentage of the targets' clear cells that come back unchanged."""


REACHED = {
    ("alboran-sst", "empty"): Figures(0.6296, 99.7),
    ("alboran-sst", "gaps"): Figures(0.4158, 96.2),
    ("demo", "empty"): Figures(0.7560, 96.4),
    ("demo", "gaps"): Figures(0.2695, 93.0),
    ("demo", "no mask"): Figures(0.3814, 91.3, 96.3),
    ("flanders-radar", "empty"): Figures(0.4868, 97.0),
    ("flanders-radar", "gaps"): Figures(0.2487, 93.4),
    ("flanders-radar", "no mask"): Figures(0.2815, 89.8, 98.5),
    ("lorraine-s2", "empty"): Figures(0.5165, 90.8),
    ("lorraine-s2", "gaps"): Figures(0.2439, 97.9, 99.8),
    ("lorraine-s2", "no mask"): Figures(0.3272, 91.5, 88.2),
    ("madrid-lst", "empty"): Figures(1.0036, 91.1),
    ("madrid-lst", "gaps"): Figures(0.2897, 94.3),
    ("netherlands-seasons", "empty"): Figures(0.5702, 96.4),
    ("netherlands-seasons", "gaps"): Figures(0.3644, 95.4),
    ("ribatejo-s2", "empty"): Figures(0.3169, 98.5),
    ("ribatejo-s2", "gaps"): Figures(0.1848, 96.9, 99.7),
    ("ribatejo-s2", "no mask"): Figures(0.3497, 80.6, 98.3),
    ("slovenia-ndvi", "empty"): Figures(0.6255, 97.5),
    ("slovenia-ndvi", "gaps"): Figures(0.5105, 94.3, 99.9),
    ("slovenia-ndvi", "no mask"): Figures(1.3450, 66.2, 99.0),
    ("stockholm-s2", "empty"): Figures(0.6370, 72.5),
    ("stockholm-s2", "gaps"): Figures(0.3498, 96.7, 99.8),
    ("stockholm-s2", "no mask"): Figures(0.6897, 64.4, 96.9),
    ("tura-ndvi", "empty"): Figures(0.6824, 98.3),
    ("tura-ndvi", "gaps"): Figures(0.4840, 95.2),
    ("washington-slcoff", "empty"): Figures(0.3503, 98.0),
    ("washington-slcoff", "gaps"): Figures(0.2838, 95.7),
    ("washington-slcoff", "no mask"): Figures(0.2891, 95.0, 98.1),
}
MORE_ERROR, MORE_MISCOVERAGE, FEWER_KEPT = 1.04, 2, 1
"""What is clearly worse: a factor, and two differences of percentages."""
CLOUDY = 2, 3
"""The codes of cloud and shadow in an archive's masks, where 0 is clear."""


def read(path):
    with rasterio.open(path) as file:
        return file.read()


def read_archive(folder):
    """`DATE.tif` with `DATE_mask.tif`, and maybe a second mask in `dlmask`."""
    paths = sorted(folder.glob("????-??-??.tif"))
    images = np.array([read(path) for path in paths], "f4")
    codes = np.array([read(folder / f"{path.stem}_mask.tif") for path in paths])
    if (folder / "dlmask").is_dir():
        second = [read(folder / "dlmask" / f"{path.stem}_mask.tif") for path in paths]
        codes = np.where(codes, codes, second)
    with rasterio.open(paths[0]) as file:
        labels = file.descriptions
    times = np.array([path.stem for path in paths], "M8[D]")
    clear = np.where(codes == 0, images, np.nan)
    clouds = np.where(np.isin(codes, CLOUDY), images, np.nan)
    stack = sources.Stack(folder.name, clear, times, labels, clouds)
    return stack.part(stack.shares > 0)


@cache
def cases_of(folder):
    """Of an archive's folder, or of the demo's archive for None."""
    stack = read_archive(folder) if folder else sources.romania()
    return {case.name.partition(", ")[2]: case for case in damage.of_series(stack)}


def find_case(request, archive, kind):
    """The archives lie in the folder `series`, beside that of the scenes."""
    if archive != "demo":
        folder = request.getfixturevalue("imagery").with_name("series")
        return cases_of(folder / archive)[kind]
    try:
        return cases_of(None)[kind]
    except subprocess.CalledProcessError:
        pytest.skip("The demo's archive cannot be downloaded")


@pytest.mark.parametrize(("archive", "kind"), REACHED)
def test_the_figures_hold(request, archive, kind):
    case, reached = find_case(request, archive, kind), REACHED[archive, kind]
    values, errors = case.restore()
    clear = np.isfinite(case.truth) & ~case.hidden
    kept = 100 * np.mean((values == case.truth)[clear]) if clear.any() else 100
    found = Figures(case.error(values), 100 * case.coverage(values, errors), kept)
    print(found)

    is_worse = {
        "error": not found.error <= MORE_ERROR * reached.error,
        "coverage": abs(found.coverage - 95)
        > abs(reached.coverage - 95) + MORE_MISCOVERAGE,
        "kept": found.kept < reached.kept - FEWER_KEPT,
    }
    assert [name for name in is_worse if is_worse[name]] == []
