"""The method: calibrate the scene, then minimise equation 14 tile by tile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK, Overview
from grass_gapfill.core.detectors import check_detectors
from grass_gapfill.core.errors import OptionError, check_choice, check_range, warn
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration import (
    CALIBRATIONS,
    STRIPES,
    Calibration,
    calibrate_bands,
    known_calibration,
)
from grass_gapfill.methods.huber_markov.energy import RIM, Energy
from grass_gapfill.methods.huber_markov.solver import minimise
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

_TIES = (4, 0.03), (8, 0.3)
"""Beyond so many cells from any observed one, a gap has this tie to a smooth
interpolation.
"""
_HALO, _NARROW_HALO = 96, 32
_NARROW_REACH = 8
"""Gaps no deeper than this need only the narrow halo."""
_THRESHOLD = 0.5
"""The default of mu, as a share of the band's spread."""
_ACTIVITY_RADIUS = 2
_LOWEST_Q = 0.25
_FULL_ACTIVITY = 0.25
"""The local deviation, as a share of the band's, from which Q is 1."""
_BLOCK = 4


@dataclass(frozen=True)
class MapEstimate:
    """Shen, Ai and Li (2008). The fields are the options of r.gapfill.map."""

    stripes: str = "auto"
    detectors: int | None = None
    calibration: str = "robust"
    lambda_: float = 200
    mu: float | None = None
    tolerance: float = 0.0005
    iterations: int = 1000
    angle: float | None = None
    gains: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_choice("stripes", self.stripes, STRIPES)
        check_choice("calibration", self.calibration, CALIBRATIONS)
        check_range("lambda", self.lambda_, 0.01, 1e6)
        check_range("tolerance", self.tolerance, 1e-6, 1)
        check_range("iterations", self.iterations, 1, 100_000)
        if self.mu is not None:
            check_range("mu", self.mu, 1e-12, 1e12)
        if self.detectors is not None:
            check_detectors(self.detectors)
            if self.stripes == "none":
                raise OptionError(
                    _("detectors= has no use with stripes=none: leave one out")
                )
        if self.angle is not None:
            check_range("angle", self.angle, -180, 180)
            if self.stripes != "auto" or self.calibration != "robust" or self.detectors:
                raise OptionError(
                    _("angle= excludes stripes=, detectors= and calibration=")
                )
        if self.gains or self.offsets:
            self._check_known()

    def _check_known(self) -> None:
        if self.stripes not in ("rows", "columns"):
            raise OptionError(
                _("gains= and offsets= need stripes=rows or stripes=columns")
            )
        if self.gains and self.offsets and len(self.gains) != len(self.offsets):
            raise OptionError(
                _("gains= and offsets= must have the same number of values")
            )
        for gain in self.gains:
            check_range("gains", gain, 0.01, 100)
        if not np.isfinite(self.offsets).all():
            raise OptionError(_("offsets= must be finite"))

    def _known(self, scene: Scene) -> list[Calibration | None]:
        """Values are for each detector: those of all bands, or band after band."""
        count, bands = len(self.gains or self.offsets), len(scene.target.given)
        detectors = self.detectors or count
        if count not in (detectors, bands * detectors):
            raise OptionError(
                _(
                    "gains= and offsets= need a value for each of {} detectors, for "
                    "all bands or for each of the {}, not {}"
                ).format(detectors, bands, count)
            )
        gains, offsets = (
            scene.target.kept(list(np.resize(values, (bands, detectors)).astype(float)))
            for values in (self.gains or 1, self.offsets or 0)
        )
        return [
            known_calibration(scene, number, self.stripes, *errors)
            for number, errors in enumerate(zip(gains, offsets, strict=True))
        ]

    def plan(self, scene: Scene) -> Plan:
        census = scene.target.census
        search = self.stripes, self.detectors, self.calibration, self.angle
        known = self.gains or self.offsets
        calibrations = self._known(scene) if known else calibrate_bands(scene, *search)
        bands = [
            _BandModel(
                self,
                *_standardise(census.sample[n], census.mean[n], census.scale[n]),
                each,
                scene.target.bands[n].encoding.unit,
            )
            for n, each in enumerate(calibrations)
        ]
        stripes = [
            each and each.findings(band.encoding)
            for each, band in zip(calibrations, scene.target.bands, strict=True)
        ]
        copies = 3 + 20 // len(bands)
        return Plan(
            fill=partial(_fill, bands, census.overview),
            halo=_HALO,
            size=scene.tile_size(_HALO, copies),
            copies=copies,
            corrects=any(calibrations),
            findings={"stripes": stripes},
        )


def _standardise(sample: Floats, mean: float, deviation: float) -> tuple[float, float]:
    """A band's centre and spread, which a cloud does not inflate."""
    values = sample[np.isfinite(sample)]
    lower, centre, upper = (
        np.percentile(values, (25, 50, 75)) if values.size else [mean] * 3
    )
    spread = np.clip((upper - lower) / 1.35, deviation / 10, deviation)
    return float(centre), float(spread)


@dataclass(frozen=True)
class _BandModel:
    settings: MapEstimate
    centre: float
    spread: float
    calibration: Calibration | None
    unit: float
    """Of the encoded values, in those of the data, which `mu` is given in."""

    def restore(
        self, cells: Floats, gaps: Mask, window: Window, coarse: Floats
    ) -> Floats:
        """The minimum over a window, in the cells that are gaps or striped; else
        NaN.
        """
        observed, free = ~np.isnan(cells), gaps
        weight = np.zeros(cells.shape, np.float32)
        even = self.calibration.correct(cells, window) if self.calibration else cells
        values = (even - self.centre) / self.spread
        if self.calibration:
            striped = self.calibration.alters(cells, window)
            gain = self.calibration.errors(window)[0]
            weight += striped * self.settings.lambda_ * (gain * confidence(values)) ** 2
            free = gaps | striped
        for reach, tie in _TIES:
            weight[gaps & beyond_reach(observed, reach)] = tie
        start = pyramid.interpolate(values, (coarse - self.centre) / self.spread)
        z = np.where(observed | gaps, start, np.float32(np.nan))
        z[:RIM] = z[-RIM:] = z[:, :RIM] = z[:, -RIM:] = np.nan
        self._minimise(free & ~np.isnan(z), weight, start, z)
        return np.where(free, z * self.spread + self.centre, np.float32(np.nan))

    def _minimise(self, free: Mask, weight: Floats, target: Floats, z: Floats) -> None:
        settings = self.settings
        threshold = (
            _THRESHOLD if settings.mu is None else settings.mu / self.unit / self.spread
        )
        energy = Energy(free, weight, target, threshold)
        # No force exceeds the threshold, so a small one makes every gradient look
        # small.
        tolerance = settings.tolerance * min(threshold / _THRESHOLD, 1)
        if not minimise(energy, z, float(tolerance), settings.iterations):
            warn(
                _(
                    "The minimum was not reached everywhere in {} iterations: raise "
                    "iterations=, tolerance= or mu="
                ).format(settings.iterations)
            )


def _fill(bands: list[_BandModel], overview: Overview, tile: Tile) -> Estimate:
    values = np.full((len(bands), *tile.core.shape), np.nan, np.float32)
    for number, (band, cells, gaps) in enumerate(
        zip(bands, tile.target, tile.gaps, strict=True)
    ):
        if band.calibration or tile.crop(gaps).any():
            deep = gaps & beyond_reach(~np.isnan(cells), _NARROW_REACH)
            narrow = tile.core.grown(_NARROW_HALO, BLOCK)
            window = tile.window if deep[narrow.within(tile.window)].any() else narrow
            part, coarse = window.within(tile.window), overview.under(window)[number]
            restored = band.restore(cells[part], gaps[part], window, coarse)
            values[number] = restored[tile.core.within(window)]
    return Estimate(values, Source.NEIGHBOURS)


def confidence(values: Floats) -> Floats:
    """Q for striped cells: linear in the deviation of the standardised values
    around.
    """
    activity = _local_deviation(values) / _FULL_ACTIVITY
    return _LOWEST_Q + (1 - _LOWEST_Q) * np.minimum(activity, 1)


def beyond_reach(observed: Mask, reach: int) -> Mask:
    """The cells whose block of 4 x 4 has no observed cell within `reach` rows and
    columns.
    """
    # Four cells of a row at a time, as one number.
    words = np.ascontiguousarray(observed).view(np.uint32)
    near: Array = (
        np.bitwise_or.reduce(words.reshape(-1, _BLOCK, words.shape[1]), axis=1) > 0
    )
    for _axis in range(2):
        blocks, near = near, near.copy()
        for shift in range(1, reach // _BLOCK + 1):
            near[shift:] |= blocks[:-shift]
            near[:-shift] |= blocks[shift:]
        near = near.T
    words = np.where(near, np.uint32(0), np.uint32(0x01010101))
    return words.repeat(_BLOCK, axis=0).view(bool)


def _local_deviation(values: Floats) -> Floats:
    """Of the known cells in the window around each known cell; 0 elsewhere."""
    known = ~np.isnan(values)
    cells = np.where(known, values, np.float32(0))
    count, total, squares = box_sums(
        np.array([known, cells, cells**2]), _ACTIVITY_RADIUS
    )
    count = np.maximum(count, 1)
    return known * np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
