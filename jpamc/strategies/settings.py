"""The settings of `solve` that decide its result, checked."""

import dataclasses
from typing import Any

import numpy as np

from jpamc.anneal.config import METHODS, MOST_REPLICAS, ORDERS
from jpamc.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    check_optional_count,
    check_seed,
)
from jpamc.kernels.noise import RULES

MOST_ANSWERS = 100_000


@dataclasses.dataclass(frozen=True)
class Settings:
    """None leaves a choice to the method."""

    method: str
    seed: int
    replicas: int | None
    sweeps: int | None
    beta_range: tuple[float, float] | None
    rule: str | None
    gamma: float
    order: str
    answers: int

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
    def allow_guide(self) -> bool:
        """A given range of beta, or a rule that programs lack, speaks of a graph as it is."""
        usual = self.beta_range is None and self.rule in (None, "metropolis", "gibbs")
        return self.method == "auto" and usual

    def as_dict(self) -> dict[str, Any]:
        """Plain Python values, for JSON."""
        return {
            name: np.asarray(value).tolist() for name, value in dataclasses.asdict(self).items()
        }


def check_beta_range(beta_range: Any) -> tuple[float, float] | None:
    """Requires None, or two inverse temperatures in increasing order."""
    if beta_range is None:
        return None
    if np.shape(beta_range) != (2,):
        raise InputError(f"beta_range must be (hot, cold), got {beta_range!r}")
    hot, cold = beta_range
    hot = check_number("the first of beta_range", hot, 0)
    return hot, check_number("the second of beta_range", cold, hot)
