"""Pickling that makes tiles small, without changing a value.

A tile is float32, but mostly holds 8- or 16-bit numbers and NaN, and all of it passes
through the client's network link and the scheduler.
"""

import io
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from grass_gapfill.core.tile import Estimate, Tile
from grass_gapfill.numerics.types import Array, Floats, Mask


def pack(item: object) -> bytes:
    """What `pickle.loads` turns into the item again."""
    file = io.BytesIO()
    _Packer(file, pickle.HIGHEST_PROTOCOL).dump(item)
    return file.getvalue()


def at_gaps_only(fill: Callable[[Tile], Estimate], tile: Tile) -> Estimate:
    """A tile's estimate, with NaN for the values that nobody reads."""
    gaps = tile.crop(tile.gaps).copy()
    estimate = fill(tile)
    return replace(estimate, values=np.where(gaps, estimate.values, np.float32(np.nan)))


class _Packer(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, np.ndarray) or item.ndim < 2:
            return NotImplemented
        if item.dtype == bool:
            return _unpack_mask, (np.packbits(item), item.shape)
        if item.dtype == np.float32:
            known = ~np.isnan(item)
            return _unpack_image, (known, _narrowed(item[known]))
        return NotImplemented


def _narrowed(values: Floats) -> Array:
    for dtype in (np.uint8, np.uint16, np.int16):
        with np.errstate(invalid="ignore"):
            narrow = values.astype(dtype)
        if np.array_equal(narrow, values):
            return narrow
    return values


def _unpack_mask(bits: Array, shape: tuple[int, ...]) -> Mask:
    return np.unpackbits(bits, count=np.prod(shape)).view(bool).reshape(shape)


def _unpack_image(known: Mask, values: Array) -> Floats:
    image = np.full(known.shape, np.nan, np.float32)
    image[known] = values
    return image
