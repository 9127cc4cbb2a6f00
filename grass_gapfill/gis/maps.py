"""Descriptions of raster maps and of optional outputs, which pass between processes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.categories import Suspicion
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY


@dataclass(frozen=True, kw_only=True)
class MapInfo(BandInfo):
    mapset: str
    title: str

    @property
    def full_name(self) -> str:
        return f"{self.name}@{self.mapset}"

    @property
    def mention(self) -> str:
        return f"<{self.name}>"


@dataclass(frozen=True)
class Metadata:
    """What a new map carries besides its cells."""

    title: str
    label: str = ""
    units: str = ""
    colors_of: MapInfo | None = None
    """The map whose colours it takes, and whose category labels if it has none."""
    timestamp_of: MapInfo | None = None
    categories: Mapping[int, str] = field(default_factory=dict)
    history: tuple[str, ...] = ()
    """Lines that follow the command."""
    encoding: BandEncoding | None = None
    footprint: Spans | None = None
    """The cells that the sensor saw or should have, whether or not they are NULL."""
    excluded: Bitmap | None = None
    """Those within it that have no such quantity."""
    correlation: str = ""
    """Of standard errors: their `ErrorCorrelation`."""
    lacking: frozenset[str] = frozenset()
    """The files that its product did not have."""
    extent: Extent | None = None
    """Its own, if that is not the region."""
    long_name: str = ""

    @classmethod
    def like(cls, original: MapInfo, history: tuple[str, ...] = ()) -> "Metadata":
        """For a restored copy of a map."""
        title = original.title or f"{original.name}, restored"
        label, units = original.label, original.units
        metadata = cls(title, label, units, original, original, {}, history)
        return replace(
            metadata, encoding=original.encoding, long_name=original.long_name
        )


@dataclass(frozen=True)
class Layer:
    """An optional output. Its option and its entry in `Plan.layers` have one name."""

    option: str
    title: str
    per_band: bool = False
    """Whether there is one map for each band, in that band's units."""
    categories: Mapping[int, str] = field(default_factory=dict)

    def metadata(self, band: MapInfo) -> Metadata:
        if self.per_band:
            title = f"{self.title} of {band.name}"
            encoding = band.encoding.of_errors() if band.encoding else None
            metadata = Metadata(
                title, band.label, band.units, timestamp_of=band, encoding=encoding
            )
            return replace(
                metadata, correlation=band.correlation, long_name=band.long_name
            )
        return Metadata(self.title, timestamp_of=band, categories=self.categories)


STANDARD_ERROR = Layer(UNCERTAINTY, "Standard error", per_band=True)
SUSPECTS = Layer(SUSPECT, "Suspect cells", categories=Suspicion.labels())
SOURCES = "Source of each cell's value"
