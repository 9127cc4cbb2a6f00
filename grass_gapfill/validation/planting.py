"""Planting an archive's own clouds on its clear dates, without their mask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.result import OUTPUT, SUSPECT
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.validation.sample import side_by_side
from grass_gapfill.validation.trials import Bench, cloud_donors, target_dates

Unmasked = Callable[[Sequence[Date]], PreparedArchive]
"""Gives an archive that has the values under the masks of those dates."""


@dataclass(frozen=True)
class PlantedClouds:
    """Shares are None if the input keeps no values under its masks."""

    dates: Sequence[str]
    cloud_cells: int
    replaced: float | None
    suspect: float | None
    """Replaced or not."""
    error_left: float | None
    """The RMSE of the planted cells over that before, in standardised bands."""
    clear_cells: int
    clear_replaced: float


def plant_clouds(bench: Bench, unmasked: Unmasked) -> PlantedClouds:
    """Each target gets the masked cells of a cloudy date, with their values."""
    sample = bench.sample
    targets = target_dates(sample)
    truth = np.array([sample.image(date) for date in targets])
    given = truth.copy()
    for target, clouds in _clouds(bench, unmasked).items():
        cells = sample.observed[target] & np.isfinite(clouds).all(axis=0)
        given[targets.index(target)][:, cells] = clouds[:, cells]

    results = bench.fill(dict(zip(targets, given, strict=True)), SUSPECT)

    def load(kind: str, count: int) -> Array:
        dates = (result.load(kind, range(count), sample.whole) for result in results)
        return np.array([[band.cells[:, :] for band in date] for date in dates])

    filled = load(OUTPUT, truth.shape[1])
    observed = sample.observed[targets]
    planted = observed & (given != truth).any(axis=1)
    replaced = observed & (filled != given).any(axis=1)
    suspect = replaced | (load(SUSPECT, 1)[:, 0] > 0)
    units = np.nanstd(truth, axis=(0, 2, 3), keepdims=True) + 1e-30
    before = np.square((given - truth) / units).sum(axis=1)[planted].sum()
    after = np.square((filled - truth) / units).sum(axis=1)[planted].sum()
    clear = observed & ~planted
    has_clouds = planted.any()
    return PlantedClouds(
        dates=[sample.archive.dates[date].time.text for date in targets],
        cloud_cells=int(planted.sum()),
        replaced=float(replaced[planted].mean()) if has_clouds else None,
        suspect=float(suspect[planted].mean()) if has_clouds else None,
        error_left=float(np.sqrt(after / before)) if has_clouds else None,
        clear_cells=int(clear.sum()),
        clear_replaced=float(replaced[clear].sum() / max(clear.sum(), 1)),
    )


def _clouds(bench: Bench, unmasked: Unmasked) -> dict[int, Floats]:
    """By target, the (band, row, column) values under its donor's mask, else NaN."""
    sample = bench.sample
    if not (donors := cloud_donors(sample)):
        return {}
    source = unmasked([sample.archive.dates[date] for date in set(donors.values())])
    by_time = {date.time.start: date for date in source.dates}
    clouds = {}
    for target, donor in donors.items():
        date = by_time.get(sample.archive.dates[donor].time.start)
        if date and len(date.labels) == len(sample.archive.labels):
            cells = source.read_unmasked(date, sample.windows)
            image = side_by_side(source, date, cells, sample.windows)
            clouds[target] = np.where(sample.observed[donor], np.nan, image)
    return clouds
