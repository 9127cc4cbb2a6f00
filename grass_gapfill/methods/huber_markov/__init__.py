"""Destriping and inpainting by a maximum a posteriori estimate (Shen et al. 2008)."""

from grass_gapfill.methods.huber_markov.estimate import MapEstimate

__all__ = ["MapEstimate"]
