"""Numba kernels for gpuanom: arrays in, arrays out, one source for the CPU and for CUDA.

`source` says how a kernel is written, `binding` prepares it for a target, and `cpu` and `cuda`
launch it, with the help of `intrinsics` and `shortcuts`. Every other module holds one algorithm.
"""
