"""The observation model of a striped band: observed = gain x true + offset."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration.lines import angle_of, as_lines, sides
from grass_gapfill.methods.calibration.profile import FINENESS
from grass_gapfill.numerics.encoding import PLAIN, Encoding
from grass_gapfill.numerics.types import Array, Floats, Mask


@dataclass(frozen=True)
class Calibration:
    direction: str
    """Whether the lines are, or lie nearest to, "rows" or "columns"."""
    period: int | None
    """The number of detectors. None if each line has its own."""
    gain: Floats
    """Of each line. That of a sound line is exactly 1, and its offset exactly 0."""
    offset: Floats
    tables: tuple[Floats, ...] = ()
    """(observed | true, knot) for each detector, to correct by instead of gain and
    offset.
    """
    slope: float = 0.0
    """If not 0, gains and offsets are a `profile`, which begins `origin` lines
    early.
    """
    origin: int = 0
    segments: Floats = field(default_factory=lambda: np.empty((0, 4)))
    """(segment, line | first cell | end | offset): further offsets, along parts of
    lines.
    """
    saturated: tuple[float, ...] = ()
    """Values that are the same whatever the gain, and stay."""

    def correct(self, cells: Floats, window: Window) -> Floats:
        """A window of the band as an even sensor would have seen it."""
        if self.tables:
            corrected, count = cells.copy(), len(self.tables)
            lines = as_lines(corrected, self.direction)
            for first, number in enumerate(sides(window, self.direction)[0][:count]):
                lines[first::count] = np.interp(
                    lines[first::count], *self.tables[number % count]
                )
        else:
            gain, offset = self.errors(window)
            corrected = ((cells - offset) / gain).astype(np.float32)
        return np.where(self._is_saturated(cells), cells, corrected)

    def errors(self, window: Window) -> tuple[Floats, Floats]:
        """The gains and offsets, shaped to broadcast over a window."""
        lines, along = sides(window, self.direction)
        gain: Floats
        offset: Floats
        if self.slope:
            places = FINENESS * (lines[:, None] - self.slope * along + self.origin)
            knots = np.arange(len(self.gain))
            gain = np.interp(places, knots, self.gain)
            offset = np.interp(places, knots, self.offset)
        else:
            gain = self.gain.take(lines, mode="clip")[:, None]
            offset = self.offset.take(lines, mode="clip")[:, None]
        if len(self.segments):
            offset = offset + gain * self._broken(lines, along)
        return as_lines(gain, self.direction), as_lines(offset, self.direction)

    def alters(self, cells: Floats, window: Window) -> Mask:
        """The observed cells of a window that are not sound."""
        gain, offset = self.errors(window)
        faulty = (gain != 1) | (offset != 0) | bool(self.tables)
        return faulty & ~np.isnan(cells) & ~self._is_saturated(cells)

    @property
    def striped(self) -> Mask:
        """Which lines are not sound."""
        striped = (self.gain != 1) | (self.offset != 0) | bool(self.tables)
        striped[self.segments[:, 0].astype(int)] = True
        return striped[::FINENESS] if self.slope else striped

    def findings(self, encoding: Encoding = PLAIN) -> dict[str, Any]:
        """The gain and offset of each detector, which are the means of its lines."""
        step, count = FINENESS if self.slope else 1, len(self.striped)
        count = min(self.period or count, count)
        gains, offsets = (
            [float(f"{each[detector::count].mean():.6g}") for detector in range(count)]
            for each in encoding.decode_line(self.gain[::step], self.offset[::step])
        )
        return {
            "direction": self.direction,
            "angle": round(angle_of(self.direction, self.slope), 4),
            "period": self.period,
            "striped_lines": int(self.striped.sum()),
            "broken_lines": len(np.unique(self.segments[:, 0])),
            "gains": gains,
            "offsets": offsets,
        }

    def _is_saturated(self, cells: Floats) -> Mask:
        return np.isin(cells, np.array(self.saturated, np.float32))

    def _broken(self, lines: Array, along: Array) -> Floats:
        offsets = np.zeros((len(lines), len(along)))
        first, last = np.searchsorted(self.segments[:, 0], (lines[0], lines[-1] + 1))
        for line, start, end, offset in self.segments[first:last]:
            offsets[int(line) - lines[0], (along >= start) & (along < end)] = offset
        return offsets
