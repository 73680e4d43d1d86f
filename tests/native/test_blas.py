import ctypes

import llvmlite.binding
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

from skbary._native.blas import gemm_nt


def test_products_suit_a_blas_with_64_bit_integers(monkeypatch):
    # NumPy's wheels bring such a BLAS, which stands in for that of a 64-bit build of SciPy.
    libraries = [ctypes.CDLL(info["filepath"]) for info in threadpool_info()]
    wide = [library.scipy_dgemm_64_ for library in libraries if hasattr(library, "scipy_dgemm_64_")]
    if not wide:
        pytest.skip("No BLAS with 64-bit integers is loaded.")
    llvmlite.binding.add_symbol("wide_dgemm", ctypes.cast(wide[0], ctypes.c_void_p).value)
    monkeypatch.setattr("skbary._native.blas._SYMBOL", "wide_dgemm")

    @numba.njit
    def multiply(A, B, C):
        gemm_nt(3, 4, 5, (A, 0, 5), (B, 0, 5), 0.0, (C, 0, 4))

    rng = np.random.default_rng(0)
    A, B, C = rng.random((3, 5)), rng.random((4, 5)), np.zeros((3, 4))
    multiply(A, B, C)
    assert "wide_dgemm" in multiply.inspect_llvm(multiply.signatures[0])
    assert_allclose(C, A @ B.T)
