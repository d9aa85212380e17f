"""Benchmarks, and the paper's results done again. Run one with `python -m experiments.NAME`."""
