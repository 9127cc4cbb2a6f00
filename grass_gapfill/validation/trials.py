"""Hiding observed cells of a sample, and what each method makes of them."""

import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grass_gapfill.core.errors import LOGGER, GapfillWarning, InputError
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import Window
from grass_gapfill.derive.indices import Formula
from grass_gapfill.derive.propagation import LoadedDate
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.memory import fill_in_memory
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.workplace import Settings, Workplace
from grass_gapfill.translation import _
from grass_gapfill.validation import peers
from grass_gapfill.validation.sample import ArchiveSample

METHODS = "r.gapfill", "linear", "Whittaker"
CLOUDS, WHOLE_DATES = "clouds", "whole dates"
CHANGE = 0.5
"""In a band's standard deviations. A cell changes if its step between the observations
before and after differs by more from the date's median step."""
_FEWEST_DATES, _MOST_TARGETS = 4, 12
_SCORED_VALUES, _SCORED_CELLS = 1_500_000, 5000
_DONOR_SHARES = 0.1, 0.9
_PENALTIES = 0.01, 0.1, 1, 10, 100, 1000


@dataclass(frozen=True)
class HiddenCells:
    """Arrays are (quantity, cell) or (cell)."""

    dates: Sequence[str]
    truth: Floats
    results: Sequence[Floats]
    """For each of `METHODS`."""
    errors: Floats
    gap_days: Floats
    """From the cell's last observation to its next; or twice those to the nearest."""
    is_changing: Mask
    penalty: float
    """Whittaker's."""


def plan_trials(sample: ArchiveSample) -> dict[str, dict[int, Mask]]:
    """By trial and date, the cells to hide. Without clouds, there is no such trial."""
    observed, ever = sample.observed, sample.observed.any(axis=0)
    shares = observed.sum(axis=(1, 2)) / max(ever.sum(), 1)
    if len(usable := np.flatnonzero(shares)) < _FEWEST_DATES:
        message = _(
            "The archive has {} dates with observed cells, and a validation needs {}"
        )
        raise InputError(message.format(len(usable), _FEWEST_DATES))
    # The clearest date of each spell, so that all seasons are tested.
    spells = np.array_split(usable[1:-1], min(max(len(usable) // 4, 1), _MOST_TARGETS))
    targets = [int(spell[shares[spell].argmax()]) for spell in spells]
    donors = [n for n in usable if _DONOR_SHARES[0] <= shares[n] <= _DONOR_SHARES[1]]
    donors = sorted(
        donors or [n for n in usable if shares[n] < 0.99], key=shares.__getitem__
    )
    clouds = {}
    for place, target in enumerate(targets):
        # Steps of the golden ratio spread the covers evenly.
        if others := [n for n in donors if n != target]:
            donor = others[int((0.5 + 0.618 * place) % 1 * len(others))]
            clouds[target] = observed[target] & ~observed[donor]
    # Some lose the next date too, for longer gaps.
    nexts = [int(usable[usable > target][0]) for target in targets[2::3]]
    whole = {date: observed[date] for date in sorted({*targets, *nexts} - {usable[-1]})}
    clouds = {date: cells for date, cells in clouds.items() if cells.any()}
    return {name: own for name, own in ((CLOUDS, clouds), (WHOLE_DATES, whole)) if own}


def run_trial(
    sample: ArchiveSample,
    hidden: dict[int, Mask],
    formulas: Sequence[Formula],
    settings: Settings,
    runner: Runner,
    scratch: Path,
) -> HiddenCells:
    """On a random choice of the hidden cells that some other date still shows."""
    rest, labels = sample.observed.copy(), sample.archive.labels
    for date, cells in hidden.items():
        rest[date] &= ~cells
    places = np.flatnonzero(np.any(list(hidden.values()), axis=0) & rest.any(axis=0))
    count = min(_SCORED_CELLS, _SCORED_VALUES // (len(rest) * len(labels)))
    scored = np.zeros(rest.shape[1:], bool)
    scored.flat[np.random.default_rng(settings.seed).permutation(places)[:count]] = True
    if not scored.any():
        raise InputError(_("No cell is observed on enough dates for a validation"))

    filled = _fill(sample, hidden, settings, runner, scratch)
    whole, figures = Window.of(scored.shape), []
    for result in filled:
        loaded = LoadedDate.of(result, formulas, whole)
        figures.append([loaded.quantity(formula, whole)[:2] for formula in formulas])
    values, errors = np.moveaxis(np.array(figures, np.float32)[..., scored], 2, 0)

    dates, days = (
        sorted(hidden),
        np.array([date.time.day for date in sample.archive.dates]),
    )
    truth, cases = (
        sample.columns(scored),
        np.array([hidden[date][scored] for date in dates]),
    )
    given = np.where(rest[:, None, scored], truth, np.nan)

    def of_cases(cube: Floats) -> Floats:
        return cube.swapaxes(0, 1)[:, cases]

    def quantities(cube: Floats) -> Floats:
        bands = dict(zip(labels, of_cases(cube[dates]), strict=True))
        return np.array([formula(bands) for formula in formulas])

    deviations = np.nanstd(truth[dates], axis=2).mean(axis=0)[:, None] + 1e-30
    smoothed = {x: peers.whittaker(days, given, x)[dates] for x in _PENALTIES}
    penalty = min(
        smoothed,
        key=lambda x: np.mean((of_cases(smoothed[x] - truth[dates]) / deviations) ** 2),
    )
    (best := truth.copy())[dates] = smoothed[penalty]
    before, after = (side[dates] for side in peers.neighbours(rest[:, scored]))
    steps = np.subtract(
        *(np.take_along_axis(given, x[:, None], axis=0) for x in (after, before))
    )
    steps = (steps - np.median(steps, axis=2, keepdims=True)) / deviations
    spans = np.where(
        before == after,
        2 * abs(days[after] - days[dates, None]),
        days[after] - days[before],
    )
    return HiddenCells(
        dates=[sample.archive.dates[date].time.text for date in dates],
        truth=quantities(truth),
        results=[
            of_cases(values),
            quantities(peers.linear(days, given)),
            quantities(best),
        ],
        errors=of_cases(errors),
        gap_days=spans[cases],
        is_changing=np.mean(steps**2, axis=1)[cases] > CHANGE**2,
        penalty=penalty,
    )


def _fill(
    sample: ArchiveSample,
    hidden: dict[int, Mask],
    settings: Settings,
    runner: Runner,
    scratch: Path,
) -> list[StoredDate]:
    """What the fill would tell of is about the sample, and not the user's archive."""
    settings = replace(
        settings, everywhere=True, empty=True, nodata=(), kinds=(OUTPUT, UNCERTAINTY)
    )
    archive = PreparedArchive(sample.hiding(hidden))
    requests = [
        x for x in make_requests(archive, settings.times) if x.dates[0] in hidden
    ]
    was_disabled, LOGGER.disabled = LOGGER.disabled, True
    try:
        with (
            tempfile.TemporaryDirectory(dir=scratch) as folder,
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", GapfillWarning)
            return fill_in_memory(
                Workplace(archive, settings, runner, Path(folder)), requests
            )
    finally:
        LOGGER.disabled = was_disabled
