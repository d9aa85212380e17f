"""Samples of a ±1 glass under `vmap`: their time beside a loop's, and their ground states."""

import functools
from typing import Any

import jax
import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.exact_thermodynamics import ising, lattice_pairs
from experiments.common.harness import Results, Row
from experiments.common.jax_timing import median_seconds

_SAMPLES, _STEPS = 100, 50
_TIMED = (((32, 32), 512), ((32, 32), 64), ((8, 8, 8), 512))  # The lattice, and the replicas.
# For each side of a cube: the samples, and the published energy of a spin with its error. It is
# from table I of Boettcher and Percus, Phys. Rev. Lett. 86, 5211 (2001).
_PUBLISHED = {4: (10_000, -1.7377, 0.0003), 6: (3000, -1.7712, 0.0002), 8: (1000, -1.7796, 0.0005)}


def _signs(pairs: np.ndarray, samples: int) -> np.ndarray:
    return np.random.RandomState(0).choice(np.array([-1, 1], np.float32), (samples, len(pairs)))


def _timed(lattice: str, replicas: int) -> Row:
    """The loop's models are made beforehand, and share one compiled program."""
    pairs = lattice_pairs(*map(int, lattice.split(" × ")))
    couplings = _signs(pairs, harness.scaled(_SAMPLES, 2))
    keys = jax.random.split(jax.random.key(0), len(couplings))
    config = jpamc.Config.plain(np.linspace(0, 2, _STEPS), replicas=replicas)

    def lowest(key: jax.Array, model: Any) -> jax.Array:
        return jpamc.run(jpamc.init(key, model, config), model, config, _STEPS)[1].best_energy[-1]

    def of_couplings(key: jax.Array, own: jax.Array) -> jax.Array:
        return lowest(key, models[0].with_coefficients(None, own))

    models = [jpamc.make_model(ising(pairs, own)) for own in couplings]
    one, each = jax.jit(lowest), list(zip(keys, models, strict=True))
    programs: dict[str, Any] = {
        "loop": lambda: [one(key, model) for key, model in each],
        "vmap": functools.partial(jax.jit(jax.vmap(of_couplings)), keys, couplings),
    }
    agree = np.array_equal(*(program() for program in programs.values()))
    return {"seconds": median_seconds(programs), "agree": bool(agree)}


def _ground_states(side: int) -> Row:
    pairs = lattice_pairs(side, side, side)
    model = jpamc.make_model(ising(pairs, np.ones(len(pairs))))
    couplings = _signs(pairs, harness.scaled(_PUBLISHED[side][0], 4))

    def lowest(sample: tuple[jax.Array, jax.Array]) -> jax.Array:
        key, own = sample
        return jpamc.optimum(key, model.with_coefficients(None, own), replicas=512)[0] / side**3

    samples = (jax.random.split(jax.random.key(0), len(couplings)), couplings)
    energies = np.asarray(jax.lax.map(lowest, samples, batch_size=_SAMPLES), np.float64)
    error = energies.std(ddof=1) / np.sqrt(len(energies))
    return {"samples": len(energies), "energy": energies.mean(), "error": error}


def measure(results: Results) -> None:
    for sides, replicas in harness.scaled(_TIMED, [((4, 4), 32)]):
        results.measure(_timed, lattice=" × ".join(map(str, sides)), replicas=replicas)
    for side in harness.chosen(map(str, _PUBLISHED)):
        results.measure(_ground_states, side=int(side))


def report(results: Results) -> None:
    timed = [row for row in results.rows if "lattice" in row]
    results.table(
        ["Lattice", "Replicas", "Loop (s)", "`vmap` (s)", "The same energies"],
        (
            [row["lattice"], row["replicas"], *row["seconds"].values(), row["agree"] and "yes"]
            for row in timed
        ),
    )
    body = []
    for row in (row for row in results.rows if "side" in row):
        _, energy, error = _PUBLISHED[row["side"]]
        apart = abs(row["energy"] - energy) / np.hypot(row["error"], error)
        found = f"{row['energy']:.4f} ± {row['error']:.4f}"
        body.append(
            [row["side"], f"{row['samples']:,}", found, f"{energy} ± {error}", f"{apart:.1f}"]
        )
    head = ["Side", "Samples", "Energy of a spin", "Published", "Errors apart"]
    results.table(head, body, part="ground_states")


if __name__ == "__main__":
    harness.run("disorder", measure, report)
