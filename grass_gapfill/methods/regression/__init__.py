"""Restoring a band from the other bands, tile by tile (Gladkova et al.)."""

from grass_gapfill.methods.regression.method import TiledRegression

__all__ = ["TiledRegression"]
