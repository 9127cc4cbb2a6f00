"""Matrix completion by the accelerated proximal gradient method (section 3.5)."""

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask


def complete(
    matrix: Floats, known: Mask, *, shrinkage: float, iterations: int, tolerance: float
) -> Floats:
    """The X that minimises λ ‖X‖* + ½ ‖X - matrix‖² over the known entries.

    The other entries of `matrix` are the first guess, and λ is `shrinkage` times its
    largest singular value. Stops when a step changes X by less than `tolerance` times
    the matrix's norm. It is quickest with fewer rows than columns.
    """
    threshold = shrinkage * float(np.sqrt(np.linalg.eigvalsh(matrix @ matrix.T)[-1]))
    if not threshold:
        return matrix
    limit = tolerance * np.linalg.norm(matrix)
    given, unknown = matrix * known, (~known).astype(matrix.dtype)
    estimate, ahead, pace = matrix, matrix.copy(), 1.0  # X, Y and t
    for _ in range(iterations):
        # A gradient step of length 1 puts the known entries back.
        ahead *= unknown
        ahead += given
        previous, estimate = estimate, shrink(ahead, threshold)
        np.subtract(estimate, previous, out=ahead)
        if np.linalg.norm(ahead) <= limit:
            break
        next_pace = (1 + (1 + 4 * pace**2) ** 0.5) / 2
        ahead *= (pace - 1) / next_pace
        ahead += estimate
        pace = next_pace
    return estimate


def shrink(matrix: Floats, threshold: float) -> Floats:
    """Lower every singular value by `threshold`, but not below 0.

    The eigenvectors of the small square X X' spare the SVD of a wide matrix.
    """
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    kept = squares > threshold**2
    vectors, factors = vectors[:, kept], 1 - threshold / np.sqrt(squares[kept])
    return (vectors * factors) @ vectors.T @ matrix
