"""What the parser gives, read into typed values.

Only the scripts and `runs` see `Options`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from grass_gapfill.core.errors import OptionError
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.translation import _

Number = TypeVar("Number", int, float)


@dataclass(frozen=True)
class Resources:
    nprocs: int = 0
    megabytes: int | None = None
    scheduler: str = ""


@dataclass(frozen=True)
class GivenImage:
    """As maps, or as an imagery group."""

    option: str
    """That of the maps."""
    maps: Sequence[str]
    group: str


@dataclass(frozen=True)
class GivenScene:
    """The input options that the tools have in common."""

    target: GivenImage
    base_maps: Sequence[str]
    base_groups: Sequence[str]
    gaps: Sequence[str]
    nodata: Sequence[float]
    buffer: int
    everywhere: bool
    """Whether the collar is filled too."""

    @property
    def groups(self) -> list[str]:
        """The names that may be those of groups."""
        return [*filter(None, [self.target.group]), *self.base_groups, *self.gaps]


@dataclass(frozen=True)
class Options:
    """An option or a flag that the tool does not have counts as not given."""

    values: Mapping[str, str]
    flags: Mapping[str, bool]

    def text(self, key: str) -> str:
        return self.values.get(key, "")

    def has(self, key: str) -> bool:
        return bool(self.text(key))

    def flag(self, key: str) -> bool:
        return self.flags.get(key, False)

    def names(self, key: str) -> list[str]:
        """The comma-separated items of an option."""
        return [item for item in self.text(key).split(",") if item]

    def numbers(self, key: str, kind: type[Number]) -> list[Number]:
        try:
            return [kind(item) for item in self.names(key)]
        except ValueError:
            if kind is int:
                raise OptionError(
                    _("{}={} must be whole numbers").format(key, self.text(key))
                ) from None
            raise OptionError(
                _("{}={} must be numbers").format(key, self.text(key))
            ) from None

    def number(self, key: str, kind: type[Number]) -> Number:
        """The value of an option that is required or has a default."""
        value = self.optional(key, kind)
        if value is None:
            raise OptionError(_("{}= needs a value").format(key))
        return value

    def optional(self, key: str, kind: type[Number]) -> Number | None:
        return next(iter(self.numbers(key, kind)), None)

    def points(self, key: str) -> list[tuple[float, float]]:
        """East and north."""
        numbers = self.numbers(key, float)
        if len(numbers) % 2:
            raise OptionError(_("{}= must be pairs of east,north").format(key))
        return list(zip(numbers[::2], numbers[1::2], strict=True))

    def image(self, maps_key: str, group_key: str) -> GivenImage:
        return GivenImage(maps_key, self.names(maps_key), self.text(group_key))

    def scene(self) -> GivenScene:
        return GivenScene(
            target=self.image("input", "group"),
            base_maps=self.names("base"),
            base_groups=self.names("base_group"),
            gaps=self.names("gaps"),
            nodata=self.numbers("nodata", float),
            buffer=self.optional("buffer", int) or 0,
            everywhere=self.flag("a"),
        )

    def resources(self) -> Resources:
        nprocs, memory = (self.optional(key, int) for key in ("nprocs", "memory"))
        return Resources(nprocs or 0, memory, self.text("scheduler"))

    @property
    def given_scale(self) -> GivenScale:
        keys = filter(self.has, ("scale", "offset"))
        return GivenScale(**{key: self.number(key, float) for key in keys})

    @property
    def as_json(self) -> bool:
        return self.text("format") == "json"
