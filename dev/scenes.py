"""Generated scenes of any size, with the tilted footprint of a Landsat scene."""

import numpy as np

from dev.landscape import clouds, landscape
from dev.maps import Maps
from grass_gapfill.numerics.types import Array, Mask

BANDS = range(1, 7)
_GENERATED = 1000
"""Larger images are mirrored from this side."""
_CLOUD_ZOOM = 4
"""It makes the clouds some 100 to 400 cells wide."""


def write_striped(maps: Maps, rows: int, columns: int) -> int:
    """The groups <target>, with SLC-off stripes, and <base>. Gives the number of
    gaps.
    """
    along, across, inside = _footprint(rows, columns)
    gaps = inside & (along % 32.4 < 14 * across)
    _write(maps, {"target": inside & ~gaps, "base": inside})
    return int(gaps.sum())


def write_cloudy(maps: Maps, rows: int, columns: int) -> int:
    """<target> with clouds over 30%, and <base1> to <base3> with 10%. Gives the number
    of gaps.
    """
    inside = _footprint(rows, columns)[2]

    def clear(share: float, seed: int) -> Mask:
        small = clouds(
            -(-rows // _CLOUD_ZOOM), -(-columns // _CLOUD_ZOOM), share=share, seed=seed
        )
        return (
            inside
            & ~small.repeat(_CLOUD_ZOOM, 0).repeat(_CLOUD_ZOOM, 1)[:rows, :columns]
        )

    dates = {"target": clear(0.3, 0), **{f"base{n}": clear(0.1, n) for n in (1, 2, 3)}}
    _write(maps, dates)
    return int((inside & ~dates["target"]).sum())


def mirrored(cells: Array, rows: int, columns: int) -> Array:
    """Along the last two axes, to that size."""
    more = [
        (0, max(n - size, 0))
        for n, size in zip((rows, columns), cells.shape[-2:], strict=True)
    ]
    return np.pad(cells, [(0, 0)] * (cells.ndim - 2) + more, "symmetric")[
        ..., :rows, :columns
    ]


def _footprint(rows: int, columns: int) -> tuple[Array, Array, Mask]:
    """The distance along the track in cells, that from it in half widths, and the
    scene.
    """
    y, x = np.ogrid[-rows / 2 : rows / 2, -columns / 2 : columns / 2]
    along, across = (
        0.978 * y - 0.208 * x,
        np.abs(0.978 * x + 0.208 * y) / (0.41 * columns),
    )
    return along, across, (np.abs(along) < 0.39 * rows) & (across < 1)


def _write(maps: Maps, observed: dict[str, Mask]) -> None:
    images = landscape(_GENERATED, _GENERATED, bands=len(BANDS), dates=len(observed))
    for (group, kept), image in zip(observed.items(), images, strict=True):
        for number, band in zip(BANDS, image, strict=True):
            cells = np.where(kept, mirrored(band, *kept.shape), np.nan)
            maps.write_map(f"{group}.{number}", cells, "CELL")
        maps.run(
            "i.group", group=group, input=[f"{group}.{number}" for number in BANDS]
        )
    maps.run("g.region", raster="target.1")
