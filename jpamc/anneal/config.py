"""The settings of the pure core."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jpamc.anneal import schedules
from jpamc.errors import InputError, check_choice, check_count, check_number, check_optional_count
from jpamc.kernels.backend import BACKENDS, Backend
from jpamc.kernels.noise import RULES, TABU
from jpamc.model.arrays import Model

ORDERS = ("colour", "random")
DRAWN = "drawn"  # Not public: each replica of a two-state model draws its own sites to update.
# What each of the paper's methods switches on.
METHODS: dict[str, dict[str, Any]] = {
    "augmented": {"resample": True, "control": True, "cluster_move": True},
    "pamc": {"resample": True, "control": False, "cluster_move": False},
    "sa": {"resample": False, "control": False, "cluster_move": False},
}
MOST_REPLICAS = 2**20
ENDLESS = 2**31 - 1  # As a number of steps.
GAMMA = 0.6  # From 1 on, the noisy softmax never freezes; see docs/paper.md.
_TRACED = ("schedule", "sweeps", "cycle", "selection", "cooldown", "gamma", "slack")


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """The settings of an anneal, for `init`, `step` and `run`. `solve` needs none.

        config = jpamc.Config.plain(jnp.linspace(0, 3, 50), replicas=64, sweeps=5)
        state, info = jpamc.run(jpamc.init(key, model, config), model, config, steps=50)

    A step resamples the population, makes `sweeps` sweeps at one inverse temperature beta, and sets
    the next beta. `Config.plain` gives ordinary population annealing, which draws from the
    Boltzmann distribution and estimates ln Z. The defaults of `Config` itself are the augmented
    method, which only seeks low energies, and reheats when the best one stagnates.

    A config is a pytree. Its schedules and numbers may be traced, except for `replicas`, `top`,
    `trials` and `threads`. All arguments are keywords.

    Args:
        schedule: A function from the step within a cycle to beta, such as any optax schedule. A
            change that raises the energy by d is accepted with a chance of about exp(-beta * d).
        replicas: The size of the population, over all devices, up to 2**20.
        sweeps: The sweeps in a step. Each offers every variable of every replica one change.
        cycle: After so many steps, beta returns to the start of the schedule.
        resample: Whether each step copies replicas of low energy over those of high energy.
        selection: A factor on the exponent of resampling. Only 1 keeps a Boltzmann population.
        control: Whether to raise the temperature when the best energy stagnates.
        cluster_move: Whether, after such reheating, to change many variables that cost nothing.
        cooldown: The steps that the controller rests after reheating.
        top: The cluster move acts on so many of the best replicas.
        trials: It takes the largest of so many random sets of uncoupled variables.
        rule: How a variable's next value is drawn: "gibbs", "metropolis", the noisy "softmax", or
            for three parts "cascade".
        gamma: The noise of the rule "softmax".
        slack: For the rule "metropolis", a function of the step. A variable may raise the energy
            for free by this share of `model.excess`, which keeps vertices of high degree moving but
            spoils the Boltzmann distribution. With constraints, it is the least share of the
            replicas that may break each.
        order: The order of the variables in a sweep: "colour", which takes uncoupled variables
            together, or "random".
        backend: "native" for the C++ kernels, which need a CPU; "xla" for plain JAX on any device;
            or "auto" for the first of these that can run.
        threads: The CPU threads of the native back end. The default is all that it may use.
        axis_name: Inside `shard_map`, the mesh axis over which the replicas are split.

    Raises:
        InputError: If a schedule is not a function, a number is out of its range, a name is
            unknown, or `slack` comes with another rule.
    """

    schedule: schedules.Schedule
    replicas: int = 512
    sweeps: int = 100
    cycle: int = 400
    resample: bool = True
    selection: float = 1.0
    control: bool = True
    cluster_move: bool = True
    cooldown: int = 25
    top: int = 32
    trials: int = 8
    rule: str = "gibbs"
    gamma: float = GAMMA
    slack: schedules.Schedule | None = None
    order: str = "colour"
    backend: str = "auto"
    threads: int | None = None
    axis_name: str | None = None
    pools: ClassVar[int] = 1  # See pools.py.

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
    def plain(cls, betas: ArrayLike | schedules.Schedule, **changes: Any) -> Self:
        """Ordinary population annealing: one pass through some temperatures, with no reheating.

        Args:
            betas: The inverse temperature of each step, which may be traced. Further steps stay at
                the last. ln Z is estimated if the first is 0. It can also be one number, or a
                function of the step.
            **changes: Any other arguments of `Config`. A step has 10 sweeps by default. With
                `resample=False` the replicas are independent chains.

        Returns:
            A `Config`.

        Raises:
            InputError: If `betas` is no list of numbers from 0 up, or a change cannot be used.
        """
        schedule = betas if callable(betas) else schedules.checked_list(betas)
        settings: dict[str, Any] = {"sweeps": 10, "cycle": ENDLESS, **METHODS["pamc"]}
        return cls(schedule=schedule, **{**settings, **changes})

    @classmethod
    def paper(cls, method: str = "augmented", k: int = 2, **changes: Any) -> Self:
        """The settings of Khan, Redding and Shukla (arXiv:2606.25203), which suit weights of ±1.

        Args:
            method: "augmented", "pamc" or "sa".
            k: The number of parts, which decides the schedule and the rule.
            **changes: Any arguments of `Config`, which replace the paper's.

        Returns:
            A `Config`.

        Raises:
            InputError: If the method is unknown, or a change cannot be used.
        """
        check_choice("method", method, METHODS)
        # The paper's Potts softmax counts a change once, where the energy counts it twice.
        schedule = schedules.linear(0.1, 0.02) if k == 2 else schedules.linear(0.05, 0.01)
        settings: dict[str, Any] = {"schedule": schedule, "order": "random", **METHODS[method]}
        return cls(**{**settings, "rule": "gibbs" if k == 2 else "softmax", **changes})

    def kernels(self, model: Model) -> Backend:
        """The back end that the hot loops run on. A search maps them only over its pools."""
        return Backend(self.backend, self.threads, model.stamp is not None or self.pools > 1)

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
