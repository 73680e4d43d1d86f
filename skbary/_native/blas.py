"""SciPy's ``dgemm`` for kernels, on sub-matrices of row-major arrays.

The routine is called by a symbol name and not through a pointer, which lets numba cache its
callers. A matrix is a triple ``(array, offset, row_stride)``, so that no view is ever built.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from skbary._native.jit import helper

_SYMBOL = "skbary_dgemm"
llvmlite.binding.add_symbol(
    _SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)


def _product(transpose_a: bool, transpose_b: bool) -> Any:
    """Build ``gemm(rows, columns, depth, A, B, beta, C)``: ``C = op(A) op(B) + beta C``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        byte_pointer = ir.IntType(8).as_pointer()

        def reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), byte_pointer)

        def integer(value: Any, kind: Any) -> Any:
            return reference(context.cast(builder, value, kind, types.int32))

        def matrix(arg: int) -> list[Any]:
            array, offset, stride = cgutils.unpack_tuple(builder, values[arg])
            data = context.make_array(kinds[arg][0])(context, builder, array).data
            start = builder.bitcast(builder.gep(data, [offset]), byte_pointer)
            return [start, integer(stride, kinds[arg][2])]

        def flag(transpose: bool) -> Any:
            return reference(ir.IntType(8)(ord("T" if transpose else "N")))

        # BLAS is column-major, so it is asked for the transposed product.
        rows, columns, depth = (integer(values[i], kinds[i]) for i in range(3))
        args = [flag(transpose_b), flag(transpose_a), columns, rows, depth]
        args += [reference(ir.DoubleType()(1.0)), *matrix(4), *matrix(3)]
        args += [reference(values[5]), *matrix(6)]
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer] * len(args))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), args)
        return context.get_dummy_value()

    def gemm(
        context: Any, rows: Any, columns: Any, depth: Any, A: Any, B: Any, beta: Any, C: Any
    ) -> Any:
        return types.none(rows, columns, depth, A, B, types.float64, C), lower

    return intrinsic(gemm)


gemm_nn = _product(transpose_a=False, transpose_b=False)
gemm_tn = _product(transpose_a=True, transpose_b=False)
gemm_nt = _product(transpose_a=False, transpose_b=True)

#: Rows of a symmetric product computed at once: few waste little below the diagonal.
_STRIP = 24


@helper
def add_upper_product(size: int, depth: int, A: Any, B: Any, beta: float, C: Any) -> None:
    """``C = Aᵀ B + beta C`` on and above the diagonal, for rows filled up to ``C``'s stride."""
    strip = _STRIP if size <= 400 else 4 * _STRIP
    for top in range(0, size, strip):
        left, right = (A[0], A[1] + top, A[2]), (B[0], B[1] + top, B[2])
        corner = (C[0], C[1] + top * C[2] + top, C[2])
        gemm_tn(min(strip, size - top), C[2] - top, depth, left, right, beta, corner)
