"""Products of small float32 matrices, inside kernels.

numba vectorises innermost loops only, so it cannot keep a run of sums in registers while
it goes down the rows of a matrix. `sum_rows` spells that one loop out for the compiler.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Floats

LANES = 32
"""Rows are worked on in runs of this many values, and are padded to a multiple of it."""


@intrinsic  # type: ignore[untyped-decorator, misc]
def sum_rows(
    _typing: Any, shares: Any, matrix: Any, _count: Any, _start: Any, result: Any, rows: Any
) -> Any:
    """For each of a tuple of `rows`, and the run of columns from `start`:

    result[row, run] = shares[row, :count] @ matrix[:count, run]
    """
    signature = types.void(shares, matrix, types.intp, types.intp, result, rows)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        zero, zeros = ir.IntType(32)(0), ir.VectorType(ir.IntType(32), LANES)(None)

        def address(argument: int, row: Any, column: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, arguments[argument])
            return cgutils.get_item_pointer(context, builder, kind, array, [row, column])

        def run(argument: int, row: Any) -> Any:
            return builder.bitcast(address(argument, row, arguments[3]), vector.as_pointer())

        totals = [
            (row, cgutils.alloca_once_value(builder, vector(None)))
            for row in cgutils.unpack_tuple(builder, arguments[5])
        ]
        with cgutils.for_range(builder, arguments[2]) as loop:
            values = builder.load(run(1, loop.index), align=4)
            for row, total in totals:
                share = builder.load(address(0, row, loop.index))
                share = builder.insert_element(vector(None), share, zero)
                share = builder.shuffle_vector(share, share, zeros)
                term = builder.fmul(share, values, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in totals:
            builder.store(builder.load(total), run(4, row), align=4)

    return signature, generate


@kernel
def multiply(shares: Floats, matrix: Floats, count: int, columns: int, result: Floats) -> None:
    """Write shares[:, :count] @ matrix[:count, :columns] to the first rows of `result`."""
    last = len(shares) - 1
    for start in range(0, columns, LANES):
        for row in range(0, len(shares), 3):
            rows = row, min(row + 1, last), min(row + 2, last)
            sum_rows(shares, matrix, count, start, result, rows)


@inlined
def copy_row(source: Floats, destination: Floats, size: int) -> None:
    """Many times faster than numba's assignment of slices."""
    for index in range(size):
        destination[index] = source[index]
