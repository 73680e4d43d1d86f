"""The machine: compiled kernels, SIMD lanes, BLAS, threads and memory."""
