"""The settings of the pure core."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from jpamc.anneal import schedules
from jpamc.errors import InputError, check_choice, check_count, check_number, check_optional_count
from jpamc.kernels.backend import BACKENDS, Backend
from jpamc.kernels.noise import RULES, TABU

ORDERS = ("colour", "random")
DRAWN = "drawn"  # Not public: each replica of a two-state model draws its own sites to update.
# What each of the paper's methods switches on.
METHODS = {
    "augmented": {"resample": True, "control": True, "cluster_move": True},
    "pamc": {"resample": True, "control": False, "cluster_move": False},
    "sa": {"resample": False, "control": False, "cluster_move": False},
}
MOST_REPLICAS = 2**20
GAMMA = 0.6  # From 1 on, the noisy softmax never freezes; see docs/paper.md.
_TRACED = ("schedule", "sweeps", "cycle", "selection", "cooldown", "gamma", "slack")


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """A pytree. Its numbers may be traced, except for `replicas`, `top`, `trials` and `threads`."""

    schedule: schedules.Schedule  # Beta against the step within a cycle; any optax.Schedule.
    replicas: int = 512
    sweeps: int = 100  # a step
    cycle: int = 400  # Beta returns to the schedule's start after this many steps.
    resample: bool = True
    selection: float = 1.0  # Scales the resampling's exponent. Only 1 keeps a Boltzmann population.
    control: bool = True  # Whether stagnation reheats.
    cluster_move: bool = True  # Whether stagnation moves iso-sites.
    cooldown: int = 25  # The steps that the controller rests after a strong intervention.
    top: int = 32  # The cluster move acts on this many of the best replicas...
    trials: int = 8  # ...with the largest of this many independent sets.
    rule: str = "gibbs"
    gamma: float = GAMMA  # The noise of the rule "softmax".
    # For the rule "metropolis", against the step: a site may move uphill for free by this share of
    # `model.excess`. That keeps hubs moving, but spoils the Boltzmann distribution.
    slack: schedules.Schedule | None = None
    order: str = "colour"
    backend: str = "auto"
    threads: int | None = None
    axis_name: str | None = None  # The mesh axis of the replicas, inside `shard_map`.

    def __post_init__(self) -> None:
        for name in ("schedule",) if self.slack is None else ("schedule", "slack"):
            if not callable(function := getattr(self, name)):
                raise InputError(f"{name} must be a function of the step, got {function!r}")
            if not isinstance(function, Partial):
                object.__setattr__(self, name, Partial(function))
        if self.slack is not None and self.rule != "metropolis":
            raise InputError(f"slack needs the rule metropolis, not {self.rule}")
        checked = vars(self)  # NumPy's scalars become Python's, which cannot overflow.
        checked["replicas"] = check_count("replicas", self.replicas, 1, MOST_REPLICAS)
        checked["threads"] = check_optional_count("threads", self.threads, 1)
        for name, least in {"sweeps": 0, "cycle": 1, "cooldown": 0, "top": 1, "trials": 1}.items():
            if not isinstance(checked[name], jax.Array):
                checked[name] = check_count(name, checked[name], least)
        for name in ("selection", "gamma"):
            if not isinstance(checked[name], jax.Array):
                checked[name] = check_number(name, checked[name], 0)
        if self.rule != TABU:
            check_choice("rule", self.rule, RULES)
        if self.order != DRAWN:
            check_choice("order", self.order, ORDERS)
        check_choice("backend", self.backend, BACKENDS)

    @classmethod
    def paper(cls, method: str = "augmented", k: int = 2, **changes: Any) -> Self:
        """The paper's settings for unit weights and `k` parts, with any `changes`."""
        check_choice("method", method, METHODS)
        # The paper's Potts softmax counts a change once, where the energy counts it twice.
        schedule = schedules.linear(0.1, 0.02) if k == 2 else schedules.linear(0.05, 0.01)
        settings: dict[str, Any] = {"schedule": schedule, "order": "random", **METHODS[method]}
        return cls(**{**settings, "rule": "gibbs" if k == 2 else "softmax", **changes})

    @property
    def kernels(self) -> Backend:
        """The back end that the hot loops run on."""
        return Backend(self.backend, self.threads)

    def slack_at(self, step: jax.Array) -> jax.Array:
        """float32[]: the slack in a step."""
        return jnp.float32(0 if self.slack is None else self.slack(step))

    def tree_flatten(self) -> tuple[list[Any], tuple[tuple[str, Any], ...]]:
        """Splits the traced settings from those that shape the program."""
        static = tuple(item for item in sorted(vars(self).items()) if item[0] not in _TRACED)
        return [getattr(self, name) for name in _TRACED], static

    @classmethod
    def tree_unflatten(cls, static: tuple[tuple[str, Any], ...], traced: list[Any]) -> Self:
        """Rebuilds a config without checking it: JAX passes placeholders through here."""
        config = object.__new__(cls)
        vars(config).update(static, **dict(zip(_TRACED, traced, strict=True)))
        return config


def check_rule_fits(rule: str | None, k: int) -> None:
    """Requires an update rule that exists for `k` parts."""
    if rule == "cascade" and k != 3:
        raise InputError(f"rule cascade needs k = 3, got k = {k}")
