"""Every problem as a weighted graph, and the integer arrays that the kernels read."""
