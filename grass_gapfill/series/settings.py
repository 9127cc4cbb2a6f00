"""The settings of a series, which every front makes of its options."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from grass_gapfill.core.errors import OptionError, check_range, flag
from grass_gapfill.core.result import OUTPUT, PROBABILITY, SUSPECT, UNCERTAINTY
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.prepare.buffer import check_buffer
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Settings:
    max_bases: int = 3
    min_observed: float = 5
    """In percent. A date with less is skipped, or interpolated."""
    everywhere: bool = False
    """Whether the cells outside the archive's footprint are filled too."""
    buffer: int = 0
    replace: bool = False
    """Whether all suspect cells are replaced."""
    replace_above: float = 90
    """In percent. Cells that are contaminated with more probability are replaced."""
    keep: bool = False
    """Whether every observed cell is trusted."""
    nodata: tuple[float, ...] = ()
    """Values that no filled cell may take."""
    draws: int = 0
    seed: int = 1
    """Of the draws."""
    times: ResultTimes = field(default_factory=ResultTimes, compare=False)
    """The manifest has them in its own form."""
    empty: bool = field(default=False, compare=False)
    """Whether dates and bands with too little observed are filled. Neither this nor the
    next alters any other result, which is what keeps a setting out of the manifest."""
    kinds: tuple[str, ...] = field(default=(OUTPUT,), compare=False)
    """What the results hold. The draws are added."""
    is_plotted: bool = field(default=False, compare=False)
    fills: bool = True
    """Else the cells are only judged, and the results are masks."""

    def __post_init__(self) -> None:
        check_buffer(self.buffer)
        kinds = dict.fromkeys((*self.kinds, *self.drawing.kinds))
        object.__setattr__(self, "kinds", tuple(kinds))
        check_range("max_bases", self.max_bases, 0, 12)
        check_range("min_observed", self.min_observed, 0, 100)
        check_range("replace_above", self.replace_above, 0, 100)
        if self.keep and (self.replace or {SUSPECT, PROBABILITY} & {*self.kinds}):
            message = _(
                "{} judges no cell, and so none can be replaced or mapped as suspect"
            )
            raise OptionError(message.format(flag("keep")))

    @property
    def interpolates(self) -> bool:
        return self.empty or bool(self.times) or not self.fills

    @property
    def has_errors(self) -> bool:
        return self.is_plotted or UNCERTAINTY in self.kinds or bool(self.draws)

    @property
    def drawing(self) -> Drawing:
        return Drawing(self.draws, self.seed)

    @property
    def has_suspects(self) -> bool:
        return self.is_plotted or bool({SUSPECT, PROBABILITY} & {*self.kinds})

    def chosen(self) -> dict[str, Any]:
        """Those that results depend on, and that are not at their default."""
        values = asdict(self)
        compared = (each for each in fields(self) if each.compare)
        return {
            each.name: values[each.name]
            for each in compared
            if values[each.name] != each.default
        }
