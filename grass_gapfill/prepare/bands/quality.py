"""The coding of a quality band: by its name, or by its own CF attributes."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grass_gapfill.core import conditions
from grass_gapfill.core.conditions import BitField, Coding, Condition
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.prepare.bands import modis
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

_CODINGS = {
    r"qa_pixel(_\w+)?": conditions.QA_PIXEL,
    r"scl(_\w+)?": conditions.SCL,
    "cfmask": conditions.FMASK["classic"],
    "oa_fmask": conditions.FMASK["python"],
    "fmask": conditions.FMASK["hls"],
    "qa60": conditions.QA60,
    "alpha": conditions.ALPHA,
}
_OWN_MASK = re.compile(r"(clouds?|gaps)_?(mask)?|mask", re.IGNORECASE)
_MEANINGS = {
    Condition.CLEAR: r"(^|_)(no|not|non|free|clear|low)(_|$)|cloudless",
    Condition.ADJACENT: r"adjacent|dilated",
    Condition.SHADOW: r"shadow",
    Condition.CIRRUS: r"cirrus",
    Condition.CLOUD: r"cloud",
    Condition.SATURATED: r"saturat|defect|(^|_)(bad|worst|invalid)",
    Condition.SNOW: r"snow|(^|_)ice",
    Condition.WATER: r"water",
}
"""By the words of `flag_meanings`. The first that fits counts."""


def coding_of(name: str, names: Sequence[str] = (), origin: str = "") -> Coding | None:
    """Of a band among those of a product, if it is one that is read as a mask."""
    if modis.is_tile_product(origin, names) and (
        coding := modis.tile_coding(name, origin)
    ):
        return coding
    if _OWN_MASK.fullmatch(name) and len(names) > 1:
        return conditions.BINARY_MASK
    known = (x for pattern, x in _CODINGS.items() if modis.ends_in(pattern, name))
    return next(known, None)


def is_mask_name(name: str) -> bool:
    """Whether it is that of a quality band, or one that users give their own masks."""
    return is_quality_name(name) or bool(_OWN_MASK.fullmatch(name))


def flag_coding(name: str, attributes: Mapping[str, Any]) -> Coding | None:
    """Of a variable with `flag_meanings`, if these tell of clouds or bad values."""
    words = str(attributes.get("flag_meanings", "")).lower().split()
    masks, values = (
        np.ravel(attributes.get(key, [])).astype(int).tolist()
        for key in ("flag_masks", "flag_values")
    )
    fields: defaultdict[Condition, tuple[BitField, ...]] = defaultdict(tuple)
    masks = masks or [2**16 - 1] * len(values)
    for word, mask, value in zip(words, masks, values or masks, strict=False):
        found = (k for k, pattern in _MEANINGS.items() if re.search(pattern, word))
        if mask and (condition := next(found, Condition.CLEAR)):
            first = (mask & -mask).bit_length() - 1
            width = (mask >> first).bit_length()
            fields[condition] += (BitField(first, width, ((value & mask) >> first,)),)
    if fields.keys().isdisjoint(conditions.CONTAMINATED):
        return None
    return Coding(name, None, 2**31 - 1, lowest=-(2**31), fields=dict(fields))


def unread_quality(names: Sequence[str], without: str) -> InputError:
    """For a product whose only quality bands have codes that are not known."""
    message = _(
        "The codes of the quality band {} are not known: give the cells that it flags "
        "as {}, or {}"
    )
    return InputError(message.format(", ".join(names), option("gaps"), without))
