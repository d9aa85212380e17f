"""Finds the temperatures of any form, as well as the time allows."""

import dataclasses
from types import ModuleType

import numpy as np

from jpamc.forms.program import Program
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.search.search import Search
from jpamc.strategies import freezing, temperature
from jpamc.strategies.settings import Settings
from jpamc.transform.base import Transform


def estimate(loaded: Loaded) -> np.ndarray:
    """A schedule that costs nothing, in the model's units."""
    return _method(loaded).estimate(loaded)


def pilot(loaded: Loaded, engine: Engine) -> np.ndarray:
    """A schedule from a pilot run that nothing watches."""
    return _method(loaded).freezing_schedule(
        loaded, engine, engine.population(loaded), lambda *_: None
    )


def measure(
    search: Search, settings: Settings, loaded: Loaded, part: Transform | None = None
) -> np.ndarray:
    """A schedule for the search's form, or for the one that `part` makes of it."""
    engine, method = search.engine, _method(loaded)
    replicas = engine.population(loaded) if settings.method == "auto" else 0  # The pilot's.
    if settings.beta_range is not None:
        return temperature.given(loaded, settings.beta_range)
    if method.pilot_work(loaded, replicas) >= search.budget.side_work_left():
        return method.estimate(loaded)
    return method.freezing_schedule(
        loaded,
        engine,
        replicas,
        lambda job, *rest: search.watch(dataclasses.replace(job, part=part), *rest),
    )


def of_search(search: Search, settings: Settings) -> np.ndarray:
    """The schedule of the search's form. It is measured when it is first needed, and kept."""
    if search.betas is None:
        search.betas = measure(search, settings, search.loaded)
    return search.betas


def once_earned(search: Search, settings: Settings, work: float) -> np.ndarray:
    """`of_search`; but against the clock, only once the jobs have done as much work as a pilot.

    Until then the estimate serves, where it is good: for weights of about one size.
    """
    loaded = search.loaded
    alike = loaded.host.model.arithmetic == "unit" and settings.beta_range is None
    waits = alike and search.betas is None and search.budget.by_the_clock
    if waits and work < temperature.pilot_work(loaded, search.engine.population(loaded)):
        return estimate(loaded)
    return of_search(search, settings)


def _method(loaded: Loaded) -> ModuleType:
    return freezing if isinstance(loaded.form, Program) else temperature
