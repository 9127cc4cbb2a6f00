"""Finding clouds, haze and shadows in an archive, whether or not it came with masks.

Each observed cell is compared with the same cell on its `references`, the most similar
dates before and after. What lies between the two sides is change. What lies beyond both
gets `odds` of being cloud, if it is white, or shadow, if it is dark. The `probability`
takes the cells around into account. The references count less as they are found
contaminated, so the `detector` goes round a few times. `fitting` learns all that from a
sample, with the `levels` of the dates.
"""

from grass_gapfill.methods.series.contamination.detector import (
    HALO,
    Detection,
    Detector,
)
from grass_gapfill.methods.series.contamination.fitting import fit_detector

__all__ = ["HALO", "Detection", "Detector", "fit_detector"]
