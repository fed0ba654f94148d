"""Compiles the kernels with numba, keeps them on disk, and tells the user about the wait."""
