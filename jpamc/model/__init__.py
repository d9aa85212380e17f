"""The integer arrays that kernels read, and how a form is laid out as them."""
