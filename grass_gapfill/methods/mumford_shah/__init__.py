"""Mumford-Shah segmentation, and reconstruction by its regions.

Case and Vitti (2021), ISPRS International Journal of Geo-Information 10(1), 17.
"""

from grass_gapfill.methods.mumford_shah.reconstruction import RegionReconstruction
from grass_gapfill.methods.mumford_shah.segmentation import Segmentation, Segments

__all__ = ["RegionReconstruction", "Segmentation", "Segments"]
