"""Segmentation, edge matching and matrix completion (Pillalamarri 2021)."""

from grass_gapfill.methods.lowrank.edges import EdgeKind
from grass_gapfill.methods.lowrank.method import LowRank

__all__ = ["EdgeKind", "LowRank"]
