"""The Kalman update of an image's coarse cells, from what the guide shows and it does
not.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.guide.clouds import CloudTest, Sight, Sky
from grass_gapfill.series.guide.components import (
    CONTRAST,
    DETAIL,
    LEVEL,
    Components,
    pattern_of,
    size_of,
    split,
)
from grass_gapfill.series.guide.constants import (
    LEAST_COVER,
    LEAST_SCALE,
    LEVEL_DOUBT,
    MOST_SCALE,
    NEARLY_ALL,
    SURPRISE,
)


class Update(NamedTuple):
    fields: Floats
    slopes: Floats
    centre: Floats
    """The correction, as in `Components`."""
    before: Floats
    after: Floats
    """By band, the variance of the errors of the coarse cells."""


@dataclass(frozen=True)
class Updater:
    lines: Floats
    """(band of the guide, fine band)"""
    errors: Floats
    """(component, fine band, fine band): the covariance of an interpolation in time."""
    noise: Floats
    """Likewise, of what the relation leaves of the guide."""
    clouds: CloudTest
    weights: Floats
    """By component, the share of the update that is made."""
    is_checked: bool = False
    """Whether there were enough dates to leave out."""
    believes: bool = False
    """Whether a surprising pattern is taken for a change of the land, and not for
    noise.
    """

    def of_empty(self, sight: Sight, cover: float = 1) -> Update | None:
        """For an image that is interpolated in time, of which the guide shows that
        share. None if the guide is cloudy.
        """
        sky = self._sky(sight, self.errors)
        if (cover := cover * sky.clear.sum() / sight.known.sum()) < LEAST_COVER:
            return None
        parts, noise = (
            split(sight.innovation, sight.image, sky.clear),
            self.noise.copy(),
        )
        # The level of a part is not that of the whole, and a poor pattern casts doubt
        # on it.
        doubt = (1 - cover) ** 2 + (
            0 if self.is_checked or sky.is_plain else LEVEL_DOUBT
        )
        noise[LEVEL] += doubt * parts.moments[CONTRAST:].sum(axis=0)
        return self._update(
            parts, self.errors, noise, MOST_SCALE * self._believes(sight, sky)
        )

    def of_gaps(self, sight: Sight, observed: Mask, most: Floats) -> Update | None:
        """For the gaps of a date, whose errors have about that variance by band.

        In its `observed` cells, the innovation is the guide's own error of the day.
        """
        noise, errors = self.noise.copy(), self.errors.copy()
        if count := observed.sum():
            own, trust = (
                split(sight.innovation, sight.image, observed),
                count / (count + 3),
            )
            sight = sight._replace(
                innovation=sight.innovation - trust * own.fields[LEVEL]
            )
            noise[LEVEL] = (1 - trust) * noise[LEVEL] + noise[CONTRAST:DETAIL].sum(
                axis=0
            )
            if (misfit := pattern_of(own.moments)) > SURPRISE * pattern_of(
                self._expected(errors)
            ):
                return None
            noise *= max(misfit / pattern_of(self.noise), 1)
        errors[LEVEL] = errors[CONTRAST:DETAIL].mean(axis=0)
        scales = np.sqrt(most / (errors.sum(axis=0).diagonal() + 1e-12))
        errors *= np.outer(scales, scales)
        if not (sky := self._sky(sight, errors)).clear.any():
            return None
        parts = split(sight.innovation, sight.image, sky.clear)
        return self._update(
            parts,
            errors,
            noise,
            (MOST_SCALE if sky.is_plain else SURPRISE) * self._believes(sight, sky),
        )

    def _sky(self, sight: Sight, errors: Floats) -> Sky:
        return self.clouds.sky(sight, self._expected(errors).diagonal(axis1=1, axis2=2))

    def _expected(self, errors: Floats) -> Floats:
        """The covariances of the innovation's components."""
        return self.lines @ errors @ self.lines.T + self.noise

    def _believes(self, sight: Sight, sky: Sky) -> bool:
        """Beside clouds that were found, a surprise is more cloud."""
        return bool(
            (self.believes or sky.is_plain)
            and sky.clear.sum() > NEARLY_ALL * sight.known.sum()
        )

    def _update(
        self, parts: Components, errors: Floats, noise: Floats, most: float
    ) -> Update | None:
        """Each component's errors are scaled to fit the size of its innovation, by at
        `most`. With 0, what is too much in the pattern is noise.
        """
        signal = self.lines @ errors @ self.lines.T
        if not most:
            if (
                surprise := pattern_of(parts.moments) / pattern_of(signal + noise)
            ) > SURPRISE:
                return None
            noise = noise * max(surprise, 1)
        inverse = np.linalg.inv(signal + noise)
        found, told, false = (
            size_of(inverse @ each) for each in (parts.moments, signal, noise)
        )
        scales = np.clip((found - false) / (told + 1e-9), LEAST_SCALE, 1)
        scales[LEVEL] = 1  # One number is no evidence of a smaller variance.
        limits = np.array([most or MOST_SCALE, most, most, most])
        scales = np.maximum(
            scales, np.minimum((found - SURPRISE * false) / (told + 1e-9), limits)
        )

        # The weights were found for ordinary days. A great change stands out of any
        # noise.
        weights = 1 - (1 - self.weights) / (
            np.maximum(scales / SURPRISE, 1) if most else 1
        )
        scales, weights = scales[:, None, None], weights[:, None, None]
        between = scales * errors @ self.lines.T
        gains = between @ np.linalg.inv(scales * signal + noise)
        left = scales * errors - weights * (2 - weights) * gains @ between.swapaxes(
            1, 2
        )
        gains *= weights
        fields = gains.astype(np.float32) @ parts.fields.reshape(4, len(self.lines), -1)
        return Update(
            fields.reshape(4, -1, *parts.fields.shape[2:]),
            gains[CONTRAST] @ parts.slopes,
            parts.centre,
            *(each.sum(axis=0).diagonal() for each in (errors, left)),
        )
