"""Order statistics inside kernels. numba's own take seconds to compile."""

from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.types import Floats


@subkernel
def select(values: Floats, rank: int) -> float:
    """The value that sorting would put at a place, by Hoare's method.

    Reorders the values.
    """
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return values[rank]
