"""Hiding observed cells of a sample, and what each method makes of them."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grass_gapfill.core.errors import LOGGER, GapfillWarning, InputError
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.derive.indices import Formula
from grass_gapfill.derive.propagation import LoadedDate
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.memory import fill_in_memory
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.settings import Settings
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


@dataclass(frozen=True)
class Bench:
    """A sample, and what it takes to fill it."""

    sample: ArchiveSample
    settings: Settings
    runner: Runner
    scratch: Path

    def fill(self, images: Mapping[int, Floats], kind: str) -> list[StoredDate]:
        """The dates that get these images, with one more kind of result."""
        settings = replace(
            self.settings, everywhere=True, empty=True, nodata=(), kinds=(OUTPUT, kind)
        )
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder, silenced():
            archive = PreparedArchive(self.sample.with_images(images))
            requests = make_requests(archive, settings.times)
            return fill_in_memory(
                JobContext(archive, settings, self.runner, Path(folder)),
                [request for request in requests if request.dates[0] in images],
            )


@contextmanager
def silenced() -> Iterator[None]:
    """For work whose messages are not about the user's archive, or were given."""
    was_disabled = LOGGER.disabled
    LOGGER.disabled = True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GapfillWarning)
            yield
    finally:
        LOGGER.disabled = was_disabled


def target_dates(sample: ArchiveSample) -> list[int]:
    """The clearest date of each spell, so that all seasons are tested."""
    counts = sample.observed.sum(axis=(1, 2))
    if len(usable := np.flatnonzero(counts)) < _FEWEST_DATES:
        message = _(
            "The archive has {} dates with observed cells, and a validation needs {}"
        )
        raise InputError(message.format(len(usable), _FEWEST_DATES))
    spells = np.array_split(usable[1:-1], min(max(len(usable) // 4, 1), _MOST_TARGETS))
    return [int(spell[counts[spell].argmax()]) for spell in spells]


def cloud_donors(sample: ArchiveSample) -> dict[int, int]:
    """By target, the date whose gaps it gets."""
    observed = sample.observed
    shares = observed.sum(axis=(1, 2)) / max(observed.any(axis=0).sum(), 1)
    cloudy = (_DONOR_SHARES[0] <= shares) & (shares <= _DONOR_SHARES[1])
    if not cloudy.any():
        cloudy = (shares > 0) & (shares < 0.99)
    candidates = sorted(np.flatnonzero(cloudy).tolist(), key=shares.__getitem__)
    donors = {}
    for index, target in enumerate(target_dates(sample)):
        # Steps of the golden ratio spread the covers evenly.
        if others := [date for date in candidates if date != target]:
            donors[target] = others[int((0.5 + 0.618 * index) % 1 * len(others))]
    return donors


def plan_trials(sample: ArchiveSample) -> dict[str, dict[int, Mask]]:
    """By trial and date, the cells to hide. Without clouds, there is no such trial."""
    observed = sample.observed
    targets = target_dates(sample)
    clouds = {
        target: cells
        for target, donor in cloud_donors(sample).items()
        if (cells := observed[target] & ~observed[donor]).any()
    }
    # Some lose the next date too, for longer gaps.
    usable = np.flatnonzero(observed.any(axis=(1, 2)))
    nexts = [int(usable[usable > target][0]) for target in targets[2::3]]
    whole = {date: observed[date] for date in sorted({*targets, *nexts} - {usable[-1]})}
    trials = {CLOUDS: clouds, WHOLE_DATES: whole}
    return {name: hidden for name, hidden in trials.items() if hidden}


def run_trial(
    bench: Bench, hidden: dict[int, Mask], formulas: Sequence[Formula]
) -> HiddenCells:
    """On a random choice of the hidden cells that some other date still shows."""
    sample = bench.sample
    left = sample.observed.copy()
    for date, cells in hidden.items():
        left[date] &= ~cells
    scored = _scored(bench, np.any(list(hidden.values()), axis=0) & left.any(axis=0))
    values, errors = _filled(bench, hidden, formulas, scored)

    dates = sorted(hidden)
    days = np.array([date.time.day for date in sample.archive.dates])
    cases = np.array([hidden[date][scored] for date in dates])
    truth = sample.columns(scored)
    given = np.where(left[:, None, scored], truth, np.nan)
    deviations = np.nanstd(truth[dates], axis=2).mean(axis=0)[:, None] + 1e-30

    def of_cases(cube: Floats) -> Floats:
        return cube.swapaxes(0, 1)[:, cases]

    def quantities(cube: Floats) -> Floats:
        bands = dict(zip(sample.archive.labels, of_cases(cube), strict=True))
        return np.array([formula(bands) for formula in formulas])

    smoothed = {x: peers.whittaker(days, given, x)[dates] for x in _PENALTIES}
    penalty = min(
        smoothed,
        key=lambda x: np.mean((of_cases(smoothed[x] - truth[dates]) / deviations) ** 2),
    )
    spans, steps = _around(days, given / deviations, dates)
    return HiddenCells(
        dates=[sample.archive.dates[date].time.text for date in dates],
        truth=quantities(truth[dates]),
        results=[
            of_cases(values),
            quantities(peers.linear(days, given)[dates]),
            quantities(smoothed[penalty]),
        ],
        errors=of_cases(errors),
        gap_days=spans[cases],
        is_changing=steps[cases] > CHANGE,
        penalty=penalty,
    )


def _scored(bench: Bench, candidates: Mask) -> Mask:
    archive = bench.sample.archive
    count = _SCORED_VALUES // (len(archive.dates) * len(archive.labels))
    random = np.random.default_rng(bench.settings.seed)
    chosen = random.permutation(np.flatnonzero(candidates))[: min(count, _SCORED_CELLS)]
    if not chosen.size:
        raise InputError(_("No cell is observed on enough dates for a validation"))
    scored = np.zeros_like(candidates)
    scored.flat[chosen] = True
    return scored


def _filled(
    bench: Bench, hidden: dict[int, Mask], formulas: Sequence[Formula], scored: Mask
) -> Floats:
    """(value | standard error, date, quantity, scored cell)"""
    whole = bench.sample.whole
    images = {
        date: np.where(cells, np.float32("nan"), bench.sample.image(date))
        for date, cells in hidden.items()
    }
    figures = []
    for result in bench.fill(images, UNCERTAINTY):
        loaded = LoadedDate.of(result, formulas, whole)
        figures.append([loaded.quantity(formula, whole)[:2] for formula in formulas])
    return np.moveaxis(np.array(figures, np.float32)[..., scored], 2, 0)


def _around(days: Floats, given: Floats, dates: list[int]) -> tuple[Floats, Floats]:
    """For each cell of those dates: the days between the observations around it, and
    by how much the step between these differs from the date's median step.
    """
    before, after = (side[dates] for side in peers.neighbours(~np.isnan(given[:, 0])))
    first, last = (np.take_along_axis(given, x[:, None], 0) for x in (before, after))
    steps = last - first
    steps -= np.median(steps, axis=2, keepdims=True)
    nearest = abs(days[after] - days[dates, None])
    spans = np.where(before == after, 2 * nearest, days[after] - days[before])
    return spans, np.sqrt(np.mean(steps**2, axis=1))
