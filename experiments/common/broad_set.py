"""A broad set of instances, in groups. Nothing was tuned on the groups that `UNSEEN` names."""

import csv
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jpamc
from experiments.common import constrained, instances, penalties, penalty_cases
from jpamc.forms.graph import Graph
from jpamc.forms.integer import IntegerProgram
from jpamc.model.arrays import SparseModel
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.penalties.ruggedness import is_rugged
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.reduce import ReductionParameters, reduce_for_annealing
from jpamc.presolve.transform import Keep
from jpamc.problem.assignment import quadratic_assignment
from jpamc.runtime.engine import Engine

SHARED = instances.DATA.parent
UNSEEN = ("networks", "programs", "bisections", "generated", "small", "provable")
PRINTED = 1e-3  # Some known values are real numbers, printed to about this.
_GSET = {
    2: (14, 22, 35, 39, 55, 58, 63, 70, 57, 62, 72, 81),
    3: (22, 55, 62, 81),
    4: (1, 22, 35),
    5: (3, 23),
}
_TEXTBOOK = (
    *(f"bisection/{name}.graph" for name in ("add20", "data", "3elt")),
    *(f"mkp/cb{name}-00.txt" for name in ("5.500", "10.250", "30.100")),
    *(f"qaplib/{name}.dat" for name in ("tai30a", "tho40", "tai50a", "tai50b", "sko64", "lipa70a")),
    *(f"qplib/QPLIB_{number}.opb" for number in (2315, 3413, 3750, 3841, 5971)),
    "qkp/jeu_300_50_1.txt",
    "mis/frb45-21-3.gph",
)
_BISECTED = ("PGPgiantcompo", "astro-ph", "power-US-Grid", "road-euroroad", "vlsi-ibm01")


class Instance(NamedTuple):
    """A problem, and the value at which a run may stop."""

    problem: jpamc.Problem
    known: float | None = None


def names() -> list[str]:
    """Every instance, as GROUP/NAME."""
    made = sorted(path.name for path in (SHARED / "programs/made").iterdir())
    programs = [*_known("programs"), *(f"made/{name}" for name in made)]
    return [
        *(f"gset/G{number}:{k}" for k, numbers in _GSET.items() for number in numbers),
        *networks(),
        *(f"programs/{name}" for name in programs),
        *(f"bisections/{name}" for name in _BISECTED),
        *(f"textbook/{name}" for name in _TEXTBOOK),
        *(f"generated/{family}:{n}" for family, (_, sizes) in _GENERATED.items() for n in sizes),
        *(f"penalties/{case.__name__}" for case in penalty_cases.CASES),
        *(f"small/qubo:{n}" for n in (12, 20, 24, 28, 30, 40, 60, 100, 140)),
        *(f"provable/qubo:{n}" for n in (27, 28, 29, 30)),
    ]


def networks() -> list[str]:
    """The graphs from applications, and the planted ones."""
    return [f"networks/{name}" for name in _known("networks") if name.endswith(".txt.xz")]


def chimera_names() -> list[str]:
    """The larger Chimera glasses, on which a search can get stuck. `names` leaves them out."""
    return [name for name in _chimera_values() if "1152" in name or "2048" in name]


def _chimera_values() -> dict[str, float]:
    rows = instances.values("forms/values.csv")
    return {row["file"]: row["value"] for row in rows if row["file"].startswith("chimera/")}


@functools.lru_cache(1)
def load(name: str) -> Instance | None:
    """None for a file that jpamc refuses."""
    group, _, own = name.partition("/")
    family, _, size = own.partition(":")
    if group == "gset":
        known = instances.gset()[family].get(f"cut{size}_best_known")
        return Instance(instances.load(family, int(size)), known)
    if group == "textbook":
        return Instance(constrained.load(own), constrained.best_known(own))
    if group == "chimera":
        return Instance(instances.load(f"forms/{name}"), _chimera_values()[name] + PRINTED)
    if group == "bisections":
        return Instance(jpamc.read(SHARED / f"networks/{own}.txt.xz", problem="bisection"))
    if group == "penalties":
        model, best = getattr(penalty_cases, own)()
        return Instance(penalties.shuffled(*model), best + 1e-7 * abs(best))
    if group in ("generated", "small", "provable"):
        make = _GENERATED[family][0]
        return Instance(make(int(size), np.random.RandomState(int(size))))
    return _read(group, own)


def features(problem: jpamc.Problem, result: jpamc.Result) -> list[str]:
    """What an instance has, of the things that the search treats specially."""
    presolved = Presolved.of(problem, None, Keep.OPTIMUM)
    form = presolved.form
    if isinstance(form, IntegerProgram):  # It is not annealed.
        return []
    model: Any = Engine().outline(form).model
    if isinstance(form, Graph):
        is_sparse = isinstance(model, SparseModel)
        best = presolved.project(problem.variables.encode(result.assignment, "the answer"))
        has = {
            "graph": True,
            "unit": model.arithmetic == "unit",
            "hubs": np.any(model.excess),
            "many labels": form.k > 3,
            "reducible": is_sparse and reduce_for_annealing(form, ReductionParameters()).rounds,
            "rugged": form.k == 2 and is_rugged(form, best, PenaltyParameters()),
        }
    else:
        is_permutation = model.arithmetic == "permutation"
        has = {
            "program": True,
            "permutation": is_permutation,
            "prices": model.margins.used[0] > 0,
            "lagrangian": not is_permutation and model.lagrangian.any(),
            "exchanges": not is_permutation and model.exchanges.window > 0,
        }
    return [name for name, is_there in has.items() if is_there]


def _read(folder: str, file: str) -> Instance | None:
    try:
        problem = jpamc.read(SHARED / folder / file)
    except jpamc.InputError:
        return None
    known = _known(folder).get(file)
    if known is not None and known % 1:
        known += -PRINTED if problem.maximize else PRINTED
    return Instance(problem, known)


@functools.cache
def _known(folder: str) -> dict[str, float]:
    with open(SHARED / folder / "values.csv") as stream:
        rows = list(csv.DictReader(stream))
    return {row["file"]: float(row.get("value") or row["cut"]) for row in rows}


def _qubo(n: int, random: np.random.RandomState) -> jpamc.Problem:
    return jpamc.qubo(np.triu(random.randint(-100, 101, (n, n))))


def _symmetric(n: int, random: np.random.RandomState, density: float = 1) -> np.ndarray:
    upper = np.triu(random.randint(0, 100, (n, n)) * (random.rand(n, n) < density), 1)
    return upper + upper.T


def _distances(n: int, random: np.random.RandomState) -> np.ndarray:
    points = 100 * random.rand(n, 2)
    return np.linalg.norm(points[:, None] - points, axis=2).astype(int)


def _random_assignment(n: int, random: np.random.RandomState) -> jpamc.Problem:
    return quadratic_assignment(_symmetric(n, random), _symmetric(n, random))


def _sparse_assignment(n: int, random: np.random.RandomState) -> jpamc.Problem:
    return quadratic_assignment(_symmetric(n, random, 0.3), _symmetric(n, random))


def _plane_assignment(n: int, random: np.random.RandomState) -> jpamc.Problem:
    return quadratic_assignment(_symmetric(n, random), _distances(n, random))


def _overlapping_penalties(n: int, random: np.random.RandomState) -> jpamc.Problem:
    sums = random.randint(1, 10, (3, n))
    squares = sums.T @ sums - 2 * np.diag(sums.sum(axis=1) // 3 @ sums)
    return jpamc.qubo(np.triu(random.randint(-20, 20, (n, n))) + 200 * squares)


def _four_parts(n: int, random: np.random.RandomState) -> jpamc.Problem:
    return jpamc.generate(f"random:{n}:{12 * n}", 4, random.randint(1000))


_GENERATED: dict[str, tuple[Callable[[int, Any], jpamc.Problem], tuple[int, ...]]] = {
    "qubo": (_qubo, (2000, 2500, 3000, 4000)),
    "random assignment": (_random_assignment, (35, 45, 60, 80)),
    "sparse assignment": (_sparse_assignment, (40, 55, 70)),
    "plane assignment": (_plane_assignment, (50, 65, 80)),
    "overlapping penalties": (_overlapping_penalties, (80, 120, 200)),
    "four parts": (_four_parts, (700, 1500, 3000)),
}
