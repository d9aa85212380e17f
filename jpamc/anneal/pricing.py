"""The prices of a program's hard margins, which follow the population.

A price rises after each step in which too many replicas break its margin, and falls otherwise. So
it settles just high enough, and the replicas can cross infeasible ground between good answers.
The walks over an integer program raise prices as they go. Each step passes their mean rise on.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jpamc.anneal.config import Config
from jpamc.anneal.controller import Controller
from jpamc.model.integer import IntegerModel
from jpamc.model.program import GENERAL, ProgramModel

# The share by which a price rises if twice the tolerated replicas break its margin. Prices start as
# guesses, so they move fast for about `_SETTLING` steps. Later, that would shake the population.
_FIRST_RISE, _LAST_RISE, _SETTLING = 0.6, 0.1, 8
NONE = 2**31 - 1
PricedModel = ProgramModel | IntegerModel


class PriceState(NamedTuple):
    """What the state of a program's run holds beside a graph's."""

    prices: jax.Array  # float32[margins]
    broken: jax.Array  # int32[margins]: the replicas that broke each after the last sweep
    # int32[4]: the violation of the best so far, the two words of its objective, and the replica
    # that found it in this step. That last makes ties independent of how a step is sliced.
    best: jax.Array


def init(model: PricedModel) -> PriceState:
    """Before the first step."""
    prices = jnp.asarray(
        model.first_prices if isinstance(model, IntegerModel) else model.pricing.first
    )
    return PriceState(prices, jnp.zeros(len(prices), jnp.int32), jnp.full(4, NONE, jnp.int32))


def quoted(price_state: PriceState, model: PricedModel) -> jax.Array:
    """The prices as the kernels take them: whole numbers, but for general margins."""
    if isinstance(model, IntegerModel):
        return price_state.prices
    return jnp.where(
        model.margins.kind == GENERAL, price_state.prices, jnp.rint(price_state.prices)
    )


def update(
    price_state: PriceState,
    model: PricedModel,
    control: Controller,
    config: Config,
    step: jax.Array,
) -> PriceState:
    """After a step. At least the step's slack, as a share of the replicas, may break a margin."""
    if isinstance(model, IntegerModel):
        mean_rise = price_state.broken.astype(jnp.float32) / config.replicas
        return close(price_state._replace(prices=price_state.prices + mean_rise))
    share = jnp.maximum(_tolerated(model, control.beta * model.quantum), config.slack_at(step))
    tolerated = share * config.replicas
    surplus = (price_state.broken.astype(jnp.float32) - tolerated) / jnp.maximum(tolerated, 1)
    age = control.phase.astype(jnp.float32) / _SETTLING
    rise = jnp.maximum(_FIRST_RISE / (1 + age * age), _LAST_RISE)
    change = jnp.rint(1024 * jnp.minimum(rise * surplus, _FIRST_RISE)) / 1024
    factor = jnp.where(change > 0, 1 + change, 1 / (1 - change))
    prices = jnp.clip(price_state.prices * factor, model.pricing.least, model.pricing.most)
    return close(price_state._replace(prices=prices))


def close(price_state: PriceState) -> PriceState:
    """Ends a step: from here on, the best so far wins every tie."""
    return price_state._replace(best=price_state.best.at[3].set(-1))


def _tolerated(model: ProgramModel, beta: jax.Array) -> jax.Array:
    """The colder it is, the fewer replicas may break a margin."""
    (hot, cold), (many, few) = jnp.log2(model.pricing.betas), jnp.log2(model.pricing.tolerated)
    progress = jnp.clip((jnp.log2(jnp.maximum(beta, 1e-30)) - hot) / (cold - hot), 0, 1)
    # Whole sixteenths, so that no back end's rounding of the logarithms can show in a price.
    return jnp.exp2(jnp.rint(16 * (many + (few - many) * progress)) / 16)
