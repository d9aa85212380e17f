"""Times compiled JAX programs side by side."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from experiments.common import harness

_ROUNDS = 5


def median_seconds(programs: Mapping[str, Callable[[], Any]]) -> dict[str, float]:
    """Each is called once to compile it. Then they take turns, so that noise hits all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in programs}
    for _ in range(1 + harness.scaled(_ROUNDS, 1)):
        for name, program in programs.items():
            began = time.perf_counter()
            jax.block_until_ready(program())
            seconds[name].append(time.perf_counter() - began)
    return {name: round(float(np.median(times[1:])), 5) for name, times in seconds.items()}
