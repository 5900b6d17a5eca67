"""Compiling kernels, their cache, and a SIMD type."""
