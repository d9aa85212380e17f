"""Benchmarks, and the paper's results done again. README.md lists the commands."""
