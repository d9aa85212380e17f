"""What the caller of a search has asked for, checked."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jpamc.anneal.config import GAMMA, METHODS, MOST_REPLICAS, ORDERS
from jpamc.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    check_optional_count,
    check_seed,
)
from jpamc.files import PathLike
from jpamc.kernels.dense import LARGE
from jpamc.kernels.noise import RULES
from jpamc.problem.base import Problem
from jpamc.runtime.job import Loaded
from jpamc.search.progress import Progress

MOST_ANSWERS = 100_000
AUTO_RULE = "metropolis"  # The default method's, unless the user picks another.
_PAPER_REPLICAS = 512


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `solve` that shape its anneals. None leaves a choice to the method."""

    method: str = "auto"
    seed: int = 0
    replicas: int | None = None
    sweeps: int | None = None
    beta_range: tuple[float, float] | None = None
    rule: str | None = None
    gamma: float = GAMMA
    order: str = "colour"
    answers: int = 1

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("auto", *METHODS))
        check_choice("order", self.order, ORDERS)
        check_number("gamma", self.gamma, 0)
        vars(self).update(
            seed=check_seed(self.seed),
            answers=check_count("answers", self.answers, 1, MOST_ANSWERS),
            replicas=check_optional_count("replicas", self.replicas, 1, MOST_REPLICAS),
            sweeps=check_optional_count("sweeps", self.sweeps, 1),
            beta_range=check_beta_range(self.beta_range),
        )
        if self.rule is not None:
            check_choice("rule", self.rule, RULES)

    @property
    def is_auto(self) -> bool:
        """Whether the method is the default one, and none of the paper's."""
        return self.method == "auto"

    def usual_replicas(self, loaded: Loaded) -> int:
        """The population of a usual job. The paper's methods have its own, unless each is dear."""
        is_dear = loaded.dense and loaded.form.n > LARGE
        return self.replicas or (loaded.population if self.is_auto or is_dear else _PAPER_REPLICAS)

    @property
    def allows_restating(self) -> bool:
        """Whether a graph may be searched as a program too.

        A given range of beta, or a rule that programs lack, speaks of the graph as it is.
        """
        programs_have_rule = self.rule in (None, "metropolis", "gibbs")
        return self.is_auto and self.beta_range is None and programs_have_rule

    @property
    def leaves_anneals_open(self) -> bool:
        """Whether the method is the default one, and no setting says how it is to anneal."""
        given = (self.rule, self.beta_range, self.sweeps, self.replicas)
        return self.is_auto and all(setting is None for setting in given)

    def as_dict(self) -> dict[str, Any]:
        """Plain Python values, for JSON."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}


@dataclasses.dataclass(frozen=True)
class Limits:
    """A search ends as soon as it meets one of these."""

    time_limit: float | None = None
    steps: int | None = None
    target: float | None = None
    until_converged: bool = False  # Whether it also ends once its restarts agree.
    gap: float | None = None


@dataclasses.dataclass(frozen=True)
class Request:
    """All the arguments of `solve`, whose docstring explains them."""

    problem: Problem
    settings: Settings
    limits: Limits
    starts: np.ndarray | None = None  # uint8[some, variables]: states
    partial_start: Mapping[Any, int] | None = None  # Until it is completed, there are no `starts`.
    mean_field: Any = False
    fixed: Mapping[Any, int] | None = None
    backend: str = "auto"
    threads: int | None = None
    devices: int | None = None
    checkpoint: PathLike | None = None
    checkpoint_interval: float = 0.0
    callback: Callable[[Progress], Any] | None = None
    wants_only_the_bound: bool = False  # As `jpamc.bound` does.

    @property
    def has_start(self) -> bool:
        """Whether the search begins from given or computed answers."""
        return self.starts is not None or bool(self.mean_field)

    @property
    def returns_start_as_it_is(self) -> bool:
        """Whether no step is ever to be made, so that not even presolve may improve on a start."""
        return self.limits.steps == 0 and self.checkpoint is None


def check_beta_range(beta_range: Any) -> tuple[float, float] | None:
    """Requires None, or two inverse temperatures in increasing order."""
    if beta_range is None:
        return None
    if np.shape(beta_range) != (2,):
        raise InputError(f"beta_range must be (hot, cold), got {beta_range!r}")
    hot, cold = beta_range
    hot = check_number("the first of beta_range", hot, 0)
    return hot, check_number("the second of beta_range", cold, hot)
