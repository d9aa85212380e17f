"""The kernels in plain JAX: the path for GPUs, and for CPUs without a compiler."""
