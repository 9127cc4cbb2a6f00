"""The methods that can be compared, and their settings."""

import importlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args, get_type_hints

from grass_gapfill.core.errors import (
    GapfillError,
    InputError,
    OptionError,
    missing_package,
)
from grass_gapfill.core.runner import Item
from grass_gapfill.core.scene import Method
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.translation import _

MAX_CANDIDATES = 100


@dataclass(frozen=True)
class Kind:
    """A filling tool. Its method is imported only if it is compared."""

    tool: str
    module: str
    class_name: str
    uses_bases: bool = False
    paired: bool = False
    """Whether it needs a base with the target's bands."""
    across_bands: bool = False
    """Whether it needs other bands that are observed in the gaps."""

    def load(self) -> Any:
        """The method's class."""
        module = importlib.import_module(f"grass_gapfill.methods.{self.module}")
        return getattr(module, self.class_name)

    @property
    def options(self) -> dict[str, tuple[str, type]]:
        """The field and the type of each option that is a number or a word."""
        return {
            name.rstrip("_"): (name, kind)
            for name, hint in get_type_hints(self.load()).items()
            for kind in (int, float, str)
            if kind in (hint, *get_args(hint))
        }


KINDS = {
    "gapfill": Kind("r.gapfill", "kriging", "GuidedKriging", uses_bases=True),
    "hm": Kind(
        "r.gapfill.hm", "histogram", "HistogramMatching", uses_bases=True, paired=True
    ),
    "nspi": Kind(
        "r.gapfill.nspi", "nspi", "SimilarPixels", uses_bases=True, paired=True
    ),
    "ms": Kind(
        "r.gapfill.ms",
        "mumford_shah",
        "RegionReconstruction",
        uses_bases=True,
        paired=True,
    ),
    "regress": Kind(
        "r.gapfill.regress", "regression", "TiledRegression", across_bands=True
    ),
    "map": Kind("r.gapfill.map", "huber_markov", "MapEstimate"),
    "exemplar": Kind("r.gapfill.exemplar", "exemplar", "Exemplar"),
    "lowrank": Kind("r.gapfill.lowrank", "lowrank", "LowRank"),
}


@dataclass(frozen=True)
class Candidate:
    kind: Kind
    method: Method
    settings: Mapping[str, int | float | str] = field(default_factory=dict)
    """The options that are set, by their names in the tool."""
    pairs: Sequence[Sequence[int]] | None = None
    """For each base, its band for each of the target's, if not all in their order."""

    @property
    def arguments(self) -> list[str]:
        return [
            f"{option}={value}".removesuffix(".0")
            for option, value in self.settings.items()
        ]

    @property
    def label(self) -> str:
        return " ".join([self.kind.tool, *self.arguments])

    def bases(self, bases: Sequence[Iterable[Item]]) -> list[list[Item]]:
        """What its tool takes of the bases."""
        dates = [list(base) for base in bases] if self.kind.uses_bases else []
        if self.kind.paired and self.pairs:
            return [
                [date[n] for n in bands]
                for date, bands in zip(dates, self.pairs, strict=True)
            ]
        return dates

    def check_applies(self, gaps: Mask, bases: Sequence[Floats]) -> None:
        if self.kind.paired and {len(base) for base in self.bases(bases)} != {
            len(gaps)
        }:
            raise InputError(_("It needs a base with the target's bands"))
        if (
            self.kind.across_bands
            and 2 * gaps.all(axis=0).sum() > gaps.any(axis=0).sum()
        ):
            raise InputError(_("It needs other bands that are observed in the gaps"))


def installed_methods() -> tuple[list[str], dict[str, str]]:
    """The methods that can be imported, and for each other tool the reason."""
    names, lacking = [], {}
    for name, kind in KINDS.items():
        try:
            kind.load()
            names.append(name)
        except ModuleNotFoundError as error:
            lacking[kind.tool] = missing_package(error)
    return names, lacking


def make_candidates(
    names: Sequence[str], sweeps: Sequence[str] = ()
) -> list[Candidate]:
    """Each method with all combinations of the sweeps that concern it.

    A sweep reads ``ms.alpha=250:500``, or ``alpha=250:500`` for all that have the
    option.
    """
    grids: dict[str, dict[str, list[Any]]] = {name: {} for name in names}
    for sweep in sweeps:
        _add_sweep(grids, sweep)
    count = sum(math.prod(map(len, grid.values())) for grid in grids.values())
    if count > MAX_CANDIDATES:
        raise OptionError(
            _(
                "sweep= makes {} candidates, and the limit is {}: try fewer values"
            ).format(count, MAX_CANDIDATES)
        )
    return [
        _candidate(KINDS[name], dict(zip(grid, values, strict=True)))
        for name, grid in grids.items()
        for values in itertools.product(*grid.values())
    ]


def _add_sweep(grids: dict[str, dict[str, list[Any]]], sweep: str) -> None:
    key, values = sweep.partition("=")[::2]
    method, option = key.rpartition(".")[::2]
    if not all(values.split(":")):
        raise OptionError(
            _("sweep={} must read like ms.alpha=250:500:1000").format(sweep)
        )
    if method and method not in grids:
        raise OptionError(
            _("sweep={} names none of the methods: {}").format(sweep, ", ".join(grids))
        )
    offers = {name: KINDS[name].options for name in ([method] if method else grids)}
    if not any(option in options for options in offers.values()):
        known = sorted({name for options in offers.values() for name in options})
        raise OptionError(
            _("sweep={} names none of the options: {}").format(sweep, ", ".join(known))
        )
    for name, options in offers.items():
        if option in options:
            kind = options[option][1]
            try:
                grids[name][option] = list(dict.fromkeys(map(kind, values.split(":"))))
            except ValueError:
                expected = _("whole numbers") if kind is int else _("numbers")
                raise OptionError(
                    _("sweep={} must list {}").format(sweep, expected)
                ) from None


def _candidate(kind: Kind, settings: Mapping[str, Any]) -> Candidate:
    fields = {kind.options[option][0]: value for option, value in settings.items()}
    hints = get_type_hints(kind.load())
    # As in the tools, 0 leaves an optional whole number unset.
    fields = {key: v for key, v in fields.items() if v != 0 or hints[key] != int | None}
    try:
        return Candidate(kind, kind.load()(**fields), settings)
    except GapfillError as error:
        raise OptionError(f"{kind.tool}: {error}") from None
