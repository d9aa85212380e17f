"""One instance of each family of benchmark files, and runs on them that can be ranked."""

import warnings
from typing import Any

import jpamc
from experiments.common import broad_set, instances
from experiments.common.harness import Row, scaled

_NETWORKS = (
    *("mannino_k487c", "g000435_kroB150fst", "QPLIB_3850", "PGPgiantcompo", "astro-ph", "wing"),
    *("rgg_n_2_15_s0", "bitcoin-otc-signed", "vlsi-ibm01", "wishart200_a1.0", "tile2d_C2_L128"),
    *("tile3d_F6_L16", "xorsat3r3x_320", "embedded_K64_C16", "mis_frb45-21-3", "mis_brock400-1"),
)
_TEXTBOOK = (
    *("colouring/DSJC250.5.col", "labs/40", "marketsplit/ms_04_050_001.dat"),
    *("mis/R_1000_005_1.gph", "mkp/cb10.250-00.txt", "qaplib/tai50a.dat", "qaplib/tai100b.dat"),
    *("qaplib/sko100a.dat", "qkp/jeu_300_50_1.txt", "qplib/QPLIB_3750.opb"),
    *("qoblib_models/bqp_a050_t10_orig_b020_l0.001.lp.xz", "sat/s3v110c700-1.cnf"),
    *("setcover/scpnrg1.txt", "tsplib/kroA100.tsp"),
)
# Left out are integer programs, bisections, and most families that are proven at once.
NAMES = (
    *instances.FAMILIES,
    *("gset/G55:3", "gset/G22:4"),
    *(f"networks/{name}.txt.xz" for name in _NETWORKS),
    *(f"textbook/{name}" for name in _TEXTBOOK),
)


def title(name: str) -> str:
    """What a table calls an instance."""
    return name.rpartition("/")[2].removesuffix(".xz").removesuffix(".txt").replace(":", ", K = ")


def run(instance: str, seed: int, time_limit: float, **settings: Any) -> Row:
    """One `jpamc.solve`, as a row."""
    problem = _load(instance)
    with warnings.catch_warnings(action="ignore"):  # An infeasible answer is ranked as such.
        result = jpamc.solve(problem, seed, scaled(time_limit, 0.05), **settings)
    return {
        "violation": sum(result.violations.values()),
        "cost": -result.value if problem.maximize else result.value,
        "used_range": result.beta_range,
    }


def rank(row: Row) -> tuple[float, float]:
    """Lower is better. Costs that differ only by rounding are equal."""
    return row["violation"], 0 if row["violation"] else float(f"{row['cost']:.10g}")


def _load(name: str) -> jpamc.Problem:
    if name in instances.FAMILIES:
        return instances.load(name)
    loaded = broad_set.load(name)
    assert loaded
    return loaded.problem
