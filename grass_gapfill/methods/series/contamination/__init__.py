"""Finding clouds, haze and shadows in an archive, whether or not it came with masks.

All bands are read as reflectance (`spectra`), and each date's `levels` are taken off.
Each observed cell is compared with the same cell on its `references`, the most similar
dates before and after. That gives `evidence` of two kinds: that the cell is anomalous,
and that the anomaly has the colour of a cloud or shadow and not that of changed land.
The `probability` takes the cells around into account. References count less as they are
found contaminated, so the `detector` goes round a few times. At last it spares the
`patches` that have the texture of land. `fitting` learns all that from a sample.

docs/clouds.md has the equations.
"""

from grass_gapfill.methods.series.contamination.detector import (
    HALO,
    Detection,
    Detector,
)
from grass_gapfill.methods.series.contamination.fitting import fit_detector

__all__ = ["HALO", "Detection", "Detector", "fit_detector"]
