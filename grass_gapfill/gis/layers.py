"""The optional outputs of the filling tools."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY
from grass_gapfill.gis.maps import MapInfo, Metadata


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
