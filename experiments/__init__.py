"""Benchmarks, and the results of the paper done again. Run one with `python -m experiments.NAME`."""
