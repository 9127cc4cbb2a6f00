"""The labels of bands, which serve as semantic labels and in the names of maps."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable

from grass_gapfill.core.errors import printable

_LONGEST = 100


def labels_for(names: Iterable[str]) -> dict[str, str]:
    """Letters, digits and _ for each name, and never the same for two.

    A label that cannot tell its name from others ends in a checksum of that.
    """
    choices = list(map(spellings, dict.fromkeys(names)))
    counts = Counter(usual for _name, _checked, usual in choices)
    return {
        name: usual if name == usual or counts[usual] == 1 else checked
        for name, checked, usual in choices
    }


def spellings(name: str) -> tuple[str, str, str]:
    """A name, and its label where others are like it and where none is."""
    letters = _without_accents(name)
    plain = re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:_LONGEST] or "band"
    checked = f"{plain}_{zlib.crc32(printable(name).encode()):08x}"
    loses_letters = any(x.isalnum() and not x.isascii() for x in letters)
    return name, checked, checked if loses_letters else plain


def _without_accents(name: str) -> str:
    letters = unicodedata.normalize("NFD", name)
    return "".join(x for x in letters if not unicodedata.combining(x))
