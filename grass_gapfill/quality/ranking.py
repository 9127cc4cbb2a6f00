"""Running methods on the trials of a scene, and ranking them."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.errors import (
    EmptyBandError,
    GapfillError,
    GapfillWarning,
    missing_package,
)
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Item, Result, Runner
from grass_gapfill.core.scene import Method, Scene, Scope
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.engine.restore import restore
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.quality.candidates import Candidate
from grass_gapfill.quality.metrics import (
    BandScore,
    ErrorSums,
    measure,
    scales_of,
    total,
)
from grass_gapfill.quality.tables import Table, figure
from grass_gapfill.quality.trials import Holdout, Puzzle
from grass_gapfill.translation import _

CROP_SIZE = 110
_ENOUGH_CELLS = 1000
_ENOUGH_MATCHED = 0.75


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    error: float
    """The RMSE over the band's deviation, averaged over the bands that have gaps."""
    window_errors: tuple[float, ...]
    seconds: float
    """Of one core, on all trials."""
    tally: ErrorSums
    crop: Floats
    """Its result in the comparison's crop, encoded as the puzzle is."""

    @property
    def rmse(self) -> float:
        """In the units of the image, averaged over the bands that have gaps."""
        return float(np.nanmean(self.tally.rmse))


@dataclass(frozen=True)
class Comparison:
    scene: Scene
    trials: Sequence[Holdout]
    outcomes: Sequence[Outcome]
    """The best first."""
    skipped: Mapping[str, str]
    """The reason for each candidate that could not run."""
    matched: float
    """The share of the scene's gaps that hidden cells resemble."""
    shown: Puzzle
    crop: Window
    """The part of `shown` that the outcomes keep."""

    @property
    def cells(self) -> int:
        """The number of cells scored, in the band that has most."""
        return int(self.outcomes[0].tally.counts[:, 0].max())

    def omissions(self) -> list[str]:
        return [
            _("Left out: {}. {}").format(label, reason)
            for label, reason in self.skipped.items()
        ]

    def caveats(self) -> list[str]:
        """What makes the figures unsure, in words for the user."""
        caveats = []
        if self.matched < _ENOUGH_MATCHED:
            caveats.append(
                _(
                    "{:.0%} of the gaps are unlike any hidden cell, so the errors are "
                    "rough. If the holes are wide, raise size="
                ).format(1 - self.matched)
            )
        if self.cells < _ENOUGH_CELLS:
            message = _("The ranking is unsure: it rests on only {} hidden cells")
            caveats.append(message.format(self.cells))
        return caveats

    def wins(self) -> list[int]:
        """For each outcome, the number of windows in which it had the lowest error."""
        best = np.argmin([outcome.window_errors for outcome in self.outcomes], axis=0)
        return np.bincount(best, minlength=len(self.outcomes)).tolist()

    def table(self) -> Table:
        table = [["method", "error", "RMSE", "vs best", "wins", "seconds"]]
        best = self.outcomes[0].error
        for outcome, wins in zip(self.outcomes, self.wins(), strict=True):
            behind = f"{outcome.error / best - 1:+.1%}" if best else "-"
            figures = [f"{outcome.error:.4f}", figure(outcome.rmse), behind]
            table.append(
                [outcome.candidate.label, *figures, str(wins), f"{outcome.seconds:.2f}"]
            )
        return table

    def scores(self, outcome: Outcome, names: Sequence[str]) -> list[BandScore]:
        return outcome.tally.scores(names, scales_of(self.scene.target))


def compare(
    scene: Scene,
    trials: Sequence[Holdout],
    candidates: Sequence[Candidate],
    *,
    sample: bool = False,
) -> Comparison:
    """Rank the candidates. With `sample`, the best keeps cells for plots."""
    trials = sorted(trials, key=lambda trial: -trial.share)
    shown = trials[0].puzzle(scene)
    assert shown is not None
    crop = _crop(shown)
    outcomes: list[Outcome] = []
    skipped = {}
    for candidate in candidates:
        try:
            candidate.check_applies(shown.hidden, shown.bases)
            with warnings.catch_warnings():
                # What a method says of one window need not hold for the scene.
                warnings.simplefilter("ignore", GapfillWarning)
                _warm_up(candidate, scene, shown)
                outcomes.append(_run(scene, trials, candidate, crop, sample))
        except GapfillError as error:
            skipped[candidate.label] = str(error)
        except ModuleNotFoundError as error:
            skipped[candidate.label] = missing_package(error)
        outcomes.sort(key=lambda outcome: outcome.error)
        outcomes[1:] = [
            replace(o, tally=replace(o.tally, samples=())) for o in outcomes[1:]
        ]
    matched = sum(puzzle.matched for trial in trials if (puzzle := trial.puzzle(scene)))
    return Comparison(scene, trials, outcomes, skipped, matched, shown, crop)


def _run(
    scene: Scene,
    trials: Sequence[Holdout],
    candidate: Candidate,
    crop: Window,
    sample: bool,
) -> Outcome:
    target = scene.target
    whole = [band.original.cells.dtype.kind != "f" for band in target.bands]

    def attempt(number: int) -> tuple[ErrorSums, float, Floats | None]:
        puzzle = trials[number].puzzle(scene)
        assert puzzle is not None
        start = time.thread_time()
        result = _solve(candidate, scene, puzzle)
        seconds = time.thread_time() - start
        result[whole] = np.rint(result[whole])
        random = np.random.default_rng(number) if sample else None
        weights = puzzle.weights * puzzle.hidden
        tally = measure(
            result, target.decode(puzzle.truth), weights, scales_of(target), random
        )
        shown = zip(target.bands, result[(..., *crop.slices)], strict=True)
        encoded = (band.encoding.encode(values) for band, values in shown)
        return tally, seconds, None if number else np.array(list(encoded))

    def error(tally: ErrorSums) -> float:
        return float(np.nanmean(tally.rmse / (target.census.scale * target.units)))

    size = 20 * scene.tile_bytes(max(trials[0].site.shape), 0)
    stage = f"Trying {candidate.label}"
    attempts = scene.runner.map(
        attempt, range(len(trials)), stage=stage, item_bytes=size
    )
    tallies, seconds, crops = zip(*attempts, strict=True)
    tally = total(tallies)
    errors = tuple(map(error, tallies))
    return Outcome(candidate, error(tally), errors, sum(seconds), tally, crops[0])


def _solve(candidate: Candidate, scene: Scene, puzzle: Puzzle) -> Floats:
    """Fill the hidden cells, which the method cannot see.

    The real gaps stay as they are.
    """
    dates = [_as_bands(*each) for each in zip(scene.bases, puzzle.bases, strict=True)]
    runner, bases = _OnThisThread(), []
    for bands in candidate.bases(dates):
        with suppress(EmptyBandError):
            bases.append(Image.survey(bands, runner))
    method: Method = candidate.method
    if candidate.kind.paired and not bases:
        method = _Neighbours()
    target = Image.survey(_as_bands(scene.target, puzzle.truth, puzzle.hidden), runner)
    return np.array(
        restore(Scene(target, tuple(bases), Scope.MARKED, runner), method).bands
    )


def _as_bands(image: Image, values: Floats, hidden: Mask | None = None) -> list[Band]:
    """A window of an image, with the encodings of the whole."""
    marks = [None] * len(image) if hidden is None else hidden
    return [
        replace(band, cells=band.encoding.decode(cells), damage=damage).encoded(
            band.encoding
        )
        for band, cells, damage in zip(image.bands, values, marks, strict=True)
    ]


def _warm_up(candidate: Candidate, scene: Scene, puzzle: Puzzle) -> None:
    """Solve a miniature, so that loading and compiling are not timed."""
    step = max(puzzle.weights.shape) // 40 + 1
    some = np.s_[:, ::step, ::step]
    bases = [base[some] for base in puzzle.bases]
    small = replace(
        puzzle, truth=puzzle.truth[some], hidden=puzzle.hidden[some], bases=bases
    )
    with suppress(GapfillError):
        _solve(candidate, scene, small)


def _crop(puzzle: Puzzle) -> Window:
    """A square around the middle of the hidden cells."""
    middles = np.median(np.nonzero(puzzle.weights), axis=1).astype(int)
    top, left = (
        max(min(middle - CROP_SIZE // 2, length - CROP_SIZE), 0)
        for middle, length in zip(middles.tolist(), puzzle.weights.shape, strict=True)
    )
    square = Window(top, left, top + CROP_SIZE, left + CROP_SIZE)
    return square & Window.of(puzzle.weights.shape)


class _OnThisThread(Runner):
    """Starts no thread, so that the caller's processor time is the method's."""

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], **_: object
    ) -> Iterator[Result]:
        return map(function, items)


class _Neighbours:
    """What becomes of a method that needs a base, where no base reaches."""

    def plan(self, _scene: Scene) -> Plan:
        def fill(tile: Tile) -> Estimate:
            return Estimate(tile.crop(tile.target), Source.NEIGHBOURS)

        return Plan(fill)
