"""Patch inpainting guided by the classes of a Gaussian mixture (Atoche Bravo et
al.).
"""

from grass_gapfill.methods.exemplar.method import Exemplar

__all__ = ["Exemplar"]
