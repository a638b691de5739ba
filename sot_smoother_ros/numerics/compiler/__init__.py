"""numba's compiler, made to do less for the same kernels. This needs its inner classes."""
