"""The hot loops, each with two back ends: `xla` and `native`. registry.py lists the sweeps."""
