"""Opens version 1 checkpoints.

They hold labels of the graph that commit 3480f72 searched, and of the part of it that the running
job annealed, but neither graph. So this package keeps that commit's way of finding them. It is part
of the file format: it shares no logic with the solver, and must not change when the solver does.
"""
