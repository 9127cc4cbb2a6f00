"""Descriptions of space-time datasets and their maps, which pass between processes."""

import re
from dataclasses import dataclass

from grass_gapfill.core.errors import OptionError
from grass_gapfill.core.times import Time
from grass_gapfill.gis.mapset import Mapset
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Dataset:
    name: str
    unit: str
    """Of relative time; empty for absolute time."""
    description: str = ""


@dataclass(frozen=True)
class Entry:
    """A registered map."""

    name: str
    """With its mapset."""
    time: Time
    label: str


def dataset_name(mapset: Mapset, given: str) -> str:
    """That of an output, without the mapset."""
    if not re.fullmatch(r"[A-Za-z]\w{0,199}", name := mapset.local(given), re.ASCII):
        raise OptionError(
            _("<{}> cannot name a dataset: use letters, digits and _").format(name)
        )
    return name
