"""SciPy's ``dgemm`` for kernels, on sub-matrices of row-major arrays.

The routine is called by a symbol name and not through a pointer, which lets numba cache its
callers. A matrix is a triple ``(array, offset, row_stride)``, so that no view is ever built.
"""

import sys
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from scipy.linalg import cython_blas

from skbary._native.jit import address_of, helper

_SYMBOL = "skbary_dgemm"
llvmlite.binding.add_symbol(
    _SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)

#: BLAS takes integers by address, of 32 or 64 bits as SciPy was built. Where the low bytes come
#: first, one of 64 bits reads the same as either, so that cached code suits both builds.
_IS_WIDE = sys.byteorder == "little" or "int64" in repr(cython_blas.__pyx_capi__["dgemm"])
_INTEGER = types.int64 if _IS_WIDE else types.int32


def _extent(builder: Any, rows: Any, columns: Any, stride: Any) -> Any:
    """Emit the number of entries from a sub-matrix's first to its last, for checks of bounds."""
    zero = rows.type(0)
    span = builder.add(builder.mul(builder.sub(rows, rows.type(1)), stride), columns)
    return builder.select(builder.icmp_signed(">", builder.mul(rows, columns), zero), span, zero)


def _product(transpose_a: bool, transpose_b: bool) -> Any:
    """Build ``gemm(rows, columns, depth, A, B, beta, C)``: ``C = op(A) op(B) + beta C``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        byte_pointer = ir.IntType(8).as_pointer()

        def reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), byte_pointer)

        def index(value: Any, kind: Any) -> Any:
            return context.cast(builder, value, kind, types.intp)

        def integer(value: Any) -> Any:
            return reference(context.cast(builder, value, types.intp, _INTEGER))

        def matrix(arg: int, shape: list[Any], transpose: bool = False) -> list[Any]:
            array, *place = cgutils.unpack_tuple(builder, values[arg])
            offset, stride = map(index, place, kinds[arg].types[1:])
            height, width = shape[::-1] if transpose else shape
            extent = _extent(builder, height, width, stride)
            start = address_of(context, builder, kinds[arg][0], array, offset, extent)
            return [builder.bitcast(start, byte_pointer), integer(stride)]

        def flag(transpose: bool) -> Any:
            return reference(ir.IntType(8)(ord("T" if transpose else "N")))

        # BLAS is column-major, so it is asked for the transposed product.
        rows, columns, depth = map(index, values[:3], kinds[:3])
        args = [flag(transpose_b), flag(transpose_a), *map(integer, (columns, rows, depth))]
        args += [reference(ir.DoubleType()(1.0)), *matrix(4, [depth, columns], transpose_b)]
        args += matrix(3, [rows, depth], transpose_a)
        args += [reference(values[5]), *matrix(6, [rows, columns])]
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
