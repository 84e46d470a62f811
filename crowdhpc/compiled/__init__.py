"""How kernels are built: numba's options, the disk cache, and SIMD vector types."""
