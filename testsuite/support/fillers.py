"""The filling tools. Each one listed here is held to every test in `promises`."""

from dataclasses import dataclass

import pytest

from grass_gapfill.methods.exemplar import Exemplar
from grass_gapfill.methods.histogram import HistogramMatching
from grass_gapfill.methods.huber_markov import MapEstimate
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.methods.lowrank import LowRank
from grass_gapfill.methods.mumford_shah import RegionReconstruction
from grass_gapfill.methods.nspi import SimilarPixels
from grass_gapfill.methods.regression import TiledRegression


@dataclass(frozen=True)
class Filler:
    name: str
    method: object
    """With the tool's default settings."""
    uses_bases: bool = False
    paired: bool = False
    """Whether its bases need the target's bands."""
    spectral: bool = False
    """Whether it works on whole spectra, and so fills unlike bands apart."""

    def options(self, **options):
        """Options for the groups <target> and <base>, with those given instead."""
        defaults = {"group": "target", "base_group": "base", "output": "filled"}
        chosen = {**defaults, **options}
        if not self.uses_bases:
            chosen.update(base=None, base_group=None)
        return {key: value for key, value in chosen.items() if value is not None}

    def bases(self, *bases):
        return bases if self.uses_bases else ()


FILLERS = [
    Filler("r.gapfill", GuidedKriging(), uses_bases=True),
    Filler(
        "r.gapfill.ms",
        RegionReconstruction(),
        uses_bases=True,
        paired=True,
        spectral=True,
    ),
    Filler("r.gapfill.hm", HistogramMatching(), uses_bases=True, paired=True),
    Filler(
        "r.gapfill.nspi", SimilarPixels(), uses_bases=True, paired=True, spectral=True
    ),
    Filler("r.gapfill.exemplar", Exemplar(), spectral=True),
    Filler("r.gapfill.lowrank", LowRank(), spectral=True),
    Filler("r.gapfill.regress", TiledRegression()),
    Filler("r.gapfill.map", MapEstimate()),
]
_LIKE_HM = "r.gapfill", "r.gapfill.nspi", "r.gapfill.exemplar", "r.gapfill.lowrank"
"""Their scripts only hand a method to `fill_gaps`, as that of r.gapfill.hm does."""


def _for(fillers):
    return pytest.mark.parametrize("filler", fillers, ids=lambda filler: filler.name)


every_filler = _for(FILLERS)
every_run = _for([filler for filler in FILLERS if filler.name not in _LIKE_HM])
"""For what concerns no method: a tool for each module of `gis.runs` that fills."""
every_filler_with_bases = _for([filler for filler in FILLERS if filler.uses_bases])
every_spectral_filler = _for([filler for filler in FILLERS if filler.spectral])
