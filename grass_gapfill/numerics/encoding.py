"""Values as methods can work with them: in float32, of moderate size, with light tails.

Ordinary imagery is such already, and takes the encoding `PLAIN`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from grass_gapfill.numerics.types import Array, Floats

_HIGH_LEVEL = 2.0**10
"""In spreads. Beyond it, float32 has fewer than 14 bits left for what varies."""
_MODERATE = range(-16, 25)
"""Powers of two whose squares, summed over a scene, stay well within float32."""
_ALIKE = 10
"""Bands whose spreads are within so many powers of two are taken to share a unit."""
_FEWEST_PAIRS = 200
"""With fewer, the tails of a band cannot be judged."""
_SPIKE, _FENCE = 20, 3
"""In ranges of a band's ordinary values: how far out a spike lies, and where spikes
begin.
"""
_NO_LANDSCAPE = 1000
"""In ranges of the middle values. Not even a cloud over dark water lies so far out."""
_SPECKLE = 0.35
"""The median difference between the logarithms of neighbours, in radar of 8 looks."""
_WIDE, _SCATTERER = 5, 30
"""Factors from the median: both ways, and upwards.

Reflectance of land stays within them.
"""
_Z95 = 1.96


@dataclass(frozen=True)
class Encoding:
    """(value - level) / scale, or the inverse hyperbolic sine of that."""

    level: float = 0.0
    scale: float = 1.0
    logarithmic: bool = False
    """The inverse sine is a logarithm above `scale`, and also takes 0 and less."""
    low: float = -np.inf
    high: float = np.inf
    """Values outside these two are spikes, and are encoded as missing."""
    typical: float = 0.0
    """The value at which a logarithm's units are measured."""
    observed: tuple[float, float] = field(default=(-np.inf, np.inf), compare=False)
    """The band's lowest and highest value, to the bit."""

    def encode(self, values: Array) -> Floats:
        values = np.asarray(values, float)
        scaled = (
            np.where(self.is_spike(values), np.nan, values - self.level) / self.scale
        )
        return np.arcsinh(scaled) if self.logarithmic else scaled

    def decode(self, values: Array) -> Floats:
        values = np.asarray(values, float)
        scaled = np.sinh(values) if self.logarithmic else values
        return scaled * self.scale + self.level

    def decode_errors(self, values: Floats, errors: Floats) -> Floats:
        """Standard errors that give the 95% intervals around encoded values their
        width.
        """
        if not self.logarithmic:
            return errors.astype(float) * self.scale
        reach = _Z95 * errors
        return (self.decode(values + reach) - self.decode(values - reach)) / (2 * _Z95)

    def encode_line(self, gain: Floats, offset: Floats) -> tuple[Floats, Floats]:
        """The inverse of `decode_line`."""
        if not self.logarithmic:
            return gain, (offset - (1 - gain) * self.level) / self.scale
        moved = gain * self.typical + offset
        slope = gain * self.unit / np.hypot(moved, self.scale)
        line = slope, self.encode(moved) - slope * self.encode(np.array(self.typical))
        sound = (gain == 1) & (offset == 0)
        return np.where(sound, 1, line[0]), np.where(sound, 0, line[1])

    def decode_line(self, gain: Floats, offset: Floats) -> tuple[Floats, Floats]:
        """The gain and offset that do to data what these do to encoded values.

        Under a logarithm they are those of the tangent at the typical value.
        """
        if not self.logarithmic:
            return gain, offset * self.scale + (1 - gain) * self.level
        moved = self.decode(gain * self.encode(np.array(self.typical)) + offset)
        slope = gain * np.hypot(moved, self.scale) / self.unit
        return slope, moved - slope * self.typical

    def is_spike(self, values: Array) -> Array:
        return (values < self.low) | (values > self.high)

    @property
    def unit(self) -> float:
        """What an encoded difference of 1 amounts to in the data."""
        if self.logarithmic:
            return float(np.hypot(self.typical, self.scale))
        return self.scale


PLAIN = Encoding()


def choose_encodings(pairs: Floats, low: Floats, high: Floats) -> list[Encoding]:
    """For the bands of one image, from (band, 2, pair) values of neighbouring cells."""
    encodings, spreads = zip(*map(_choose, pairs, low, high), strict=True)
    return [
        replace(
            each,
            scale=each.scale if each.logarithmic else 2.0**power,
            observed=(least, most),
        )
        for each, power, least, most in zip(
            encodings, _powers(spreads), low, high, strict=True
        )
    ]


def _choose(pairs: Floats, low: float, high: float) -> tuple[Encoding, float]:
    """A band's encoding but for a linear scale, and the spread that this is to
    follow.
    """
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    encoding, middle = PLAIN, (low + high) / 2
    if pairs.shape[1] >= _FEWEST_PAIRS:
        middle = float(np.quantile(pairs[0], 0.5, method="lower"))
        if _is_multiplicative(pairs, high):
            knee = float(np.quantile(pairs[pairs > 0], 0.001))
            return Encoding(scale=knee, logarithmic=True, typical=middle), 1.0
        encoding = _fenced(pairs, low, high)
    spread = min(high, encoding.high) - max(low, encoding.low)
    if 0 < spread < abs(middle) / _HIGH_LEVEL:
        encoding = replace(encoding, level=middle)
    return encoding, spread or abs(middle) or 1.0


def _powers(spreads: Sequence[float]) -> Array:
    """Of two, to divide each band by. Bands in one unit keep their proportions."""
    powers = np.frexp(spreads)[1]
    extreme = np.array([power not in _MODERATE for power in powers.tolist()])
    if not extreme.any():
        return np.zeros(len(powers))
    common = np.quantile(powers[extreme], 0.5, method="lower")
    is_alike = abs(powers - common) <= _ALIKE
    return np.where(is_alike, common, powers * extreme).astype(float)


def _is_multiplicative(pairs: Floats, high: float) -> bool:
    """Whether values vary by factors, as radar power does.

    They are then skewed, and speckled, or wide in range, or strewn with strong
    scatterers. Clouds over dark ground also give a wide range, but are smoother than
    that ground.
    """
    positive = (pairs > 0).all(axis=0)
    are_counts = high < 2**16 and not (pairs % 1).any()
    if positive.mean() < 0.9 or are_counts:
        return False
    factors = pairs[:, positive] / np.median(pairs[0, positive])
    darkest, brightest = np.quantile(factors[0], (0.01, 0.99))
    larger = factors.max(axis=0)
    steps = np.log(larger / factors.min(axis=0))
    roughness = np.median(steps)
    has_scatterers = np.mean(larger > _SCATTERER) > 0.001
    bright = larger >= (_SCATTERER if has_scatterers else brightest)
    if brightest < 2 or np.median(steps[bright]) <= roughness / 2:
        return False
    is_wide = min(brightest, 1 / darkest) > _WIDE
    is_likely = is_wide or (has_scatterers and roughness > _SPECKLE / 4)
    return bool(roughness > _SPECKLE or (is_likely and not _are_scaled_counts(pairs)))


def _are_scaled_counts(values: Floats) -> bool:
    """Whether they are evenly quantised in 16 bits, as a product's reflectance is."""
    steps = np.diff(np.unique(values))
    steps = steps / steps.min()
    return bool(steps.sum() < 2**16 and np.median(abs(steps - np.rint(steps))) < 0.05)


def _fenced(pairs: Floats, low: float, high: float) -> Encoding:
    """With fences, if a few values lie far beyond any that neighbouring cells share."""
    bottom, top = np.quantile(pairs[0], (0.02, 0.98))
    shared = (
        np.quantile(pairs.max(axis=0), 0.001),
        np.quantile(pairs.min(axis=0), 0.999),
    )
    if shared[1] - shared[0] < _NO_LANDSCAPE * (top - bottom):
        bottom, top = min(bottom, shared[0]), max(top, shared[1])
    span = top - bottom
    if not span or max(high - top, bottom - low) < _SPIKE * span:
        return PLAIN
    return Encoding(low=float(bottom - _FENCE * span), high=float(top + _FENCE * span))
