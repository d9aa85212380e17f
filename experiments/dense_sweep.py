"""How the time of a dense sweep grows with the number of spins."""

import dataclasses
import time

import jax

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row
from jpamc.anneal import schedules


def _run(n: int) -> Row:
    """Two replicas, a core each, at 0.7 of the critical temperature."""
    model = jpamc.make_model(jpamc.generate(f"dense:{n}"))
    sweeps = min(3_000_000 // n, 300)
    config = jpamc.Config.paper(
        "sa",
        schedule=schedules.linear(1 / 0.7 / n**0.5, 0),
        replicas=2,
        sweeps=sweeps,
        order="colour",
    )
    step = jax.jit(jpamc.step)
    state = step(jax.jit(jpamc.init)(jax.random.key(0), model, config), model, config)[0]
    seconds = []
    for count in (0, sweeps):  # The first is what a step costs besides its sweeps.
        jax.block_until_ready(state)
        began = time.perf_counter()
        jax.block_until_ready(step(state, model, dataclasses.replace(config, sweeps=count)))
        seconds.append(time.perf_counter() - began)
    return {"sweep_seconds": (seconds[1] - seconds[0]) / sweeps, "step_seconds": seconds[0]}


def measure(results: Results) -> None:
    for n in harness.scaled((10_000, 30_000, 100_000), (600,)):
        results.measure(_run, n=n)


def report(results: Results) -> None:
    body = [
        [
            f"{row['n']:,}",
            1e3 * row["sweep_seconds"],
            1e12 * row["sweep_seconds"] / row["n"] ** 2,
            1e3 * row["step_seconds"],
        ]
        for row in results.rows
    ]
    results.table(["N", "A sweep (ms)", "Over N² (ps)", "The rest of a step (ms)"], body)


if __name__ == "__main__":
    harness.run("dense_sweep", measure, report)
