"""The C++ kernels, called through `jax.ffi`."""
