"""The dates that a batch draws on, as one stack of encoded values, and its sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.band_encoding import Meaning
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.image import Band, to_float32
from grass_gapfill.core.runner import Runner
from grass_gapfill.methods.series.constants import SIDE
from grass_gapfill.numerics.encoding import PLAIN, Encoding
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.prepare.bands.calibration import is_bare, rescaling_of
from grass_gapfill.prepare.bands.names import REFLECTANCES
from grass_gapfill.prepare.buffer import within
from grass_gapfill.prepare.scenes import band_of, vet
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.survey import Sample

SAMPLE_VALUES, SQUARES = 5_000_000, (40, 120)
"""Limits: of all dates and bands together; and the range of the number of squares."""
_VETTED_SQUARES = 512


@dataclass(frozen=True)
class Quantity:
    """What the bands with one label have in common."""

    dtype: np.dtype[np.generic]
    encoding: Encoding
    classes: tuple[float, ...]
    is_quality: bool
    """Then it tells of the other bands' cells, and is not changed."""
    meaning: Meaning


@dataclass(frozen=True)
class Panel:
    """A member is a date, given by its place in `dates`; a band by its place in
    `quantities`.
    """

    dates: tuple[int, ...]
    days: Floats
    places: Array
    """(member, band): its place among the date's own bands, or -1 if it is lacking or
    empty.
    """
    quantities: Mapping[str, Quantity]
    """By label."""

    @property
    def labels(self) -> list[str]:
        return list(self.quantities)

    def encode(self, member: int, bands: Sequence[Array], into: Floats) -> None:
        """A date's own bands, into contiguous planes of the stack. NaN is missing."""
        for plane, position, quantity in zip(
            into, self.places[member], self.quantities.values(), strict=True
        ):
            if position < 0:
                plane[:] = np.nan
            elif quantity.encoding == PLAIN:
                to_float32(bands[position], plane)
            else:
                plane[:] = quantity.encoding.encode(as_floats(bands[position])).reshape(
                    plane.shape
                )

    def widen_gaps(self, stack: Floats, distance: int) -> None:
        """In place. Cells that no date shows are no gaps, but the collar."""
        if distance:
            seen = np.array(
                [
                    is_whole(x[positions >= 0])
                    for x, positions in zip(stack, self.places, strict=True)
                ]
            )
            for image, gaps in zip(stack, seen.any(axis=0) & ~seen, strict=True):
                image[:, within(gaps, distance)] = np.nan


def gather(context: JobContext, dates: Sequence[int]) -> tuple[Panel, Floats]:
    """A panel, and its (member, band, row, column) sample: squares, one below the
    other.
    """
    archive_dates, places, counts = (
        [context.archive.dates[date] for date in dates],
        [],
        0,
    )
    for date, each in zip(dates, archive_dates, strict=True):
        sample = Sample.load(context, date)
        places.append({each.labels[number]: number for number in sample.places})
        counts += sample.known.all(axis=0).sum(axis=(1, 2))
    labels = [
        label
        for label in context.archive.labels
        if any(label in each for each in places)
    ]
    most = int(np.clip(SAMPLE_VALUES // (len(dates) * len(labels) * SIDE**2), *SQUARES))
    squares = np.sort(
        np.random.default_rng(0).permutation(np.flatnonzero(counts))[: most // 4 * 4]
    )

    samples = [
        [band[squares] for band in Sample.load(context, date).bands] for date in dates
    ]
    table = np.array([[each.get(label, -1) for label in labels] for each in places])
    quantities = dict(
        zip(labels, _quantities(context, labels, samples, table), strict=True)
    )
    panel = Panel(
        tuple(dates),
        np.array([date.time.day for date in archive_dates]),
        table,
        quantities,
    )
    # Four squares make whole runs of lanes.
    stack = np.full(
        (*table.shape, -(-len(squares) // 4) * 4 * SIDE, SIDE), np.nan, np.float32
    )
    for member, bands in enumerate(samples):
        panel.encode(member, bands, stack[member, :, : len(squares) * SIDE])
    for top in range(0, stack.shape[2], SIDE):
        panel.widen_gaps(stack[:, :, top : top + SIDE], context.settings.buffer)
    return panel, stack


def _quantities(
    context: JobContext,
    labels: Sequence[str],
    samples: Sequence[Sequence[Array]],
    places: Array,
) -> list[Quantity]:
    """All dates are vetted as one image."""
    step, bands = len(samples) * len(samples[0][0]) // _VETTED_SQUARES + 1, list[Band]()
    for label, positions in zip(labels, places.T, strict=True):
        parts = [
            as_floats(sample[n][member % step :: step]) * (1 if n >= 0 else np.nan)
            for member, (sample, n) in enumerate(zip(samples, positions, strict=True))
        ]
        info = context.archive.result_info(label, 0, is_regular=False)
        cells = np.concatenate(parts).reshape(-1, SIDE)
        bands.append(replace(band_of(info, cells), name=label or info.mention))
    present = [band for band in bands if np.isfinite(band.cells[:, :]).any()]
    image = vet(present, Runner()) if present else None
    vetted = {band.name: band for band in image.bands} if image else {}
    quality = {image.given[number].name for number in image.quality} if image else set()
    return [
        Quantity(
            np.result_type(
                *(x[n] for x, n in zip(samples, positions, strict=True) if n >= 0)
            ),
            vetted.get(band.name, band).encoding,
            _classes(band)
            if band.name in quality
            else vetted.get(band.name, band).classes,
            band.name in quality,
            _meaning(context, label, vetted.get(band.name, band)),
        )
        for band, label, positions in zip(bands, labels, places.T, strict=True)
    ]


def _meaning(context: JobContext, label: str, band: Band) -> Meaning:
    """Reflectance that tells no scale is in physical units if it lies about 0 to 1."""
    info = context.archive.result_info(label, 0, is_regular=True)
    name = info.common_name or label.lower()
    if band.encoding != PLAIN:
        return Meaning(name)
    if not is_bare(info):
        return Meaning(name, *rescaling_of(info)[:2])
    values = band.cells[:, :]
    is_ratio = np.mean(abs(values[np.isfinite(values)]) > 2) < 0.5
    return Meaning(name, 1.0 if is_ratio and name in (*REFLECTANCES, "ndvi") else None)


def _classes(band: Band) -> tuple[float, ...]:
    values = np.unique(band.cells[:, :])
    return tuple(values[np.isfinite(values)].tolist())
