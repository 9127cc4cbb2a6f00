"""Trials without a truth: observed cells hidden under a shifted copy of the real gaps.

A fill's error depends on how far a cell is from observed ones, and on which other dates
it has. A copy that touches the real gaps makes deeper holes than they are. So it is
laid where it keeps clearest of them, it takes the gaps of the bases along, and its
cells are weighted until they resemble the real gaps in both respects.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from grass_gapfill.core.errors import InputError, check_range
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

MAX_WINDOWS = 200
MAX_SIZE = 1000
_CLEARANCE = 8
"""Cells between a copy and the real gaps, past which more room gains little."""
_MOST_HIDDEN = 0.5
"""The share of a window's observed cells; the methods learn from the rest."""
_LEAST_OBSERVED = 0.1
"""The share of observed cells without which a window's gaps cannot be tried."""
_DEPTH_CLASSES = 64


@dataclass(frozen=True)
class Puzzle:
    """The arrays of a trial: (band, row, column), with NaN for what is missing."""

    truth: Floats
    bases: list[Floats]
    hidden: Mask
    weights: Floats
    """(row, column): the share of the scene's gaps that each hidden cell stands for."""
    matched: float
    """The share of the scene's gaps that the hidden cells do resemble."""


@dataclass(frozen=True)
class Holdout:
    pattern: Window
    """Whose gaps are copied."""
    site: Window
    """Where the copy lies. It may overhang the scene."""
    share: float
    """Of the scene's gaps, that this trial stands for."""
    seed: int

    def puzzle(self, scene: Scene) -> Puzzle | None:
        """Read the site and hide its cells; None if there is none to hide, or none
        left.
        """
        model = scene.target.read(self.pattern)
        gaps = scene.gaps(np.isnan(model), self.pattern)
        truth = scene.target.read(self.site)
        observed = is_whole(truth)
        random = np.random.default_rng(
            [self.seed % 2**63, self.pattern.top, self.pattern.left]
        )
        cells = _thinned(
            observed & gaps.any(axis=0), _MOST_HIDDEN * observed.sum(), random
        )
        if not cells.any() or not (observed & ~cells).any():
            return None

        originals = [base.read(self.pattern) for base in scene.bases]
        bases = [base.read(self.site) for base in scene.bases]
        for base, original in zip(bases, originals, strict=True):
            base[np.isnan(original) & cells] = np.nan
        real = _kinds(is_whole(model), originals)[gaps.any(axis=0)]
        weights = np.zeros(cells.shape)
        weights[cells], matched = _match(_kinds(observed & ~cells, bases)[cells], real)

        inside = (..., *(self.site & scene.window).within(self.site))
        return Puzzle(
            truth=truth[inside],
            bases=[base[inside] for base in bases],
            hidden=(gaps & cells)[inside],
            weights=self.share * weights[inside],
            matched=self.share * matched,
        )


@dataclass(frozen=True)
class Sampling:
    windows: int = 16
    size: int = 250
    seed: int = 1

    def __post_init__(self) -> None:
        check_range("windows", self.windows, 1, MAX_WINDOWS)
        check_range("size", self.size, 32, MAX_SIZE)

    def trials(self, scene: Scene) -> list[Holdout]:
        """Trials that stand for as many of the scene's gaps as can be tried."""

        def prepare(draw: tuple[Window, float]) -> Holdout | None:
            trial = Holdout(draw[0], _clearest_site(scene, draw[0]), draw[1], self.seed)
            return trial if trial.puzzle(scene) else None

        size = 9 * scene.tile_bytes(self.size, 0) + 500 * self.size**2
        prepared = scene.runner.map(
            prepare, self._draw(scene), stage=_("Hiding"), item_bytes=size
        )
        trials = [trial for trial in prepared if trial]
        if not trials:
            raise InputError(
                _(
                    "Too few cells are observed near the gaps to hide any: raise "
                    "size=, or widen the region"
                )
            )
        return trials

    def _draw(self, scene: Scene) -> list[tuple[Window, float]]:
        """Windows drawn in proportion to their gaps, and the share that each stands
        for.
        """

        def count(window: Window) -> tuple[int, int]:
            missing = np.isnan(scene.target.read(window))
            gaps = scene.gaps(missing, window).any(axis=0)
            return int(gaps.sum()), int((~missing.any(0)).sum())

        side = round(self.size * scene.sample_share**0.5)
        rows, columns = (_even_parts(length, side) for length in scene.shape)
        windows = [
            Window(top, left, bottom, right)
            for top, bottom in rows
            for left, right in columns
        ]
        size = 3 * scene.tile_bytes(self.size, 0)
        counts = scene.runner.map(
            count, windows, stage=_("Finding gaps"), item_bytes=size
        )
        gaps, observed = np.array(list(counts)).T
        if not gaps.any():
            raise InputError(
                _(
                    "The image has no gaps: give gaps= or nodata=, or simulate some "
                    "with r.gapfill.mask"
                )
            )
        shares = gaps * (observed >= _LEAST_OBSERVED * (gaps + observed)) / gaps.sum()
        if np.count_nonzero(shares) > self.windows:
            # One lot in each equal part of the gaps spreads the windows over the scene.
            step = shares.sum() / self.windows
            random = np.random.default_rng(self.seed % 2**63)
            lots = step * (np.arange(self.windows) + random.random(self.windows))
            shares = step * np.diff(np.searchsorted(lots, shares.cumsum()), prepend=0)
        return [
            (windows[index], float(shares[index])) for index in np.flatnonzero(shares)
        ]


def _even_parts(length: int, size: int) -> list[tuple[int, int]]:
    parts = max(round(length / size), 1)
    return list(pairwise(length * part // parts for part in range(parts + 1)))


def _clearest_site(scene: Scene, pattern: Window) -> Window:
    """The nearby window in which a copy of the pattern's gaps is furthest from any."""
    reach = max(pattern.shape)
    around = pattern.grown(reach)
    missing = scene.target.lacking(around)
    gaps = scene.gaps(missing[pattern.within(around)][None], pattern).any(axis=0)
    room = np.minimum(ndimage.distance_transform_edt(~missing), _CLEARANCE)

    shape = [fft.next_fast_len(length, real=True) for length in room.shape]
    fits = fft.irfft2(fft.rfft2(room, shape) * fft.rfft2(gaps, shape).conj(), shape)
    shifts = np.arange(-reach, reach + 1)
    # Of equal sites the nearest wins, since its land is most like that under the gaps.
    nearness = 1 - 0.1 * np.hypot(shifts[:, None], shifts) / reach
    merit = fits[: len(shifts), : len(shifts)].round(3) * nearness
    down, across = (
        int(shifts[index]) for index in np.unravel_index(merit.argmax(), merit.shape)
    )
    return pattern.moved(down, across)


def _thinned(cells: Mask, most: float, random: np.random.Generator) -> Mask:
    """Random connected parts of a mask: at least one, and else no more than `most`
    cells.
    """
    parts, count = ndimage.label(cells)
    order = random.permutation(count) + 1
    fitting = np.searchsorted(
        np.bincount(parts.ravel())[order].cumsum(), most, side="right"
    )
    return np.isin(parts, order[: max(int(fitting), 1)])


def _kinds(observed: Mask, bases: list[Floats]) -> Array:
    """Classes of cells, by their distance from observed ones and the bases that they
    have.
    """
    depth = np.rint(
        3 * np.log2(np.maximum(ndimage.distance_transform_edt(~observed), 1))
    )
    dates = sum(map(is_whole, bases))
    return depth.astype(int) + _DEPTH_CLASSES * dates


def _match(hidden: Array, real: Array) -> tuple[Floats, float]:
    """Weights that give hidden cells the classes of real ones, and the share that has a
    match.

    A class that no hidden cell is in goes to the nearest that one is.
    """
    offered, index, supply = np.unique(hidden, return_inverse=True, return_counts=True)
    wanted, demand = np.unique(real, return_counts=True)
    distance = np.abs(wanted[:, None] - offered)
    shares = np.bincount(distance.argmin(axis=1), demand / len(real), len(offered))
    return (shares / supply)[index], demand[distance.min(axis=1) <= 1].sum() / len(real)
