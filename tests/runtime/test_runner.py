"""Slices under a time limit, on a clock that only sweeps move."""

import dataclasses

import numpy as np
import pytest

import jpamc
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, plain_config
from jpamc.runtime.runner import Runner
from tests.support import constant


@dataclasses.dataclass
class Clocked(Budget):
    now: float = 0.0


@pytest.mark.parametrize("limit", [4.2, 5.3, 6.4, 8.5])
def test_a_hot_start_after_a_cold_end_keeps_the_limit(monkeypatch, limit):
    engine = Engine()
    budget, advance = Clocked(engine, limit), engine.home.advance

    def timed(position, *arguments):
        first = int(position.state.step)
        position, info = advance(position, *arguments)
        steps = range(first, int(position.state.step))
        budget.now += sum(0.03 if step < 40 else 0.001 for step in steps)
        return position, info

    monkeypatch.setattr(engine.home, "advance", timed)
    loaded = engine.load(jpamc.generate("torus:4x4").lower())
    job, runner = Job(loaded, plain_config(constant(1.0), 32, 1), 900, 0), Runner(budget)
    while budget.seconds_left > 0:
        run = runner.start(job)
        while run.made < job.steps and budget.seconds_left > 0:
            run, _ = runner.advance(run, job.steps)
    assert budget.seconds < limit + 0.15


@pytest.mark.parametrize(
    ("early_rate", "late_rate", "weight"), [(1e11, 2e9, 1), (1e11, 1e9, 1), (2e9, 2e8, 999)]
)
def test_a_job_that_is_far_slower_than_the_last_keeps_the_limit(
    monkeypatch, early_rate, late_rate, weight
):
    """The later job is hotter, or has another kernel."""
    engine = Engine()
    budget, advance = Clocked(engine, 2.0), engine.home.advance
    config = plain_config(constant(1.0), 32, 2**30)
    rings = (
        jpamc.maxcut([(i, (i + 1) % 400, w ** (i % 2)) for i in range(400)]) for w in (1, weight)
    )
    early, late = (Job(engine.load(ring.lower()), config, 4, 0) for ring in rings)

    def timed(position, model, config, until):
        budget.now += until[0] * job.sweep_cost / rate
        position, info = advance(position, model, config, (0, *until[1:]))
        return position._replace(swept=np.int32(until[0])), info

    monkeypatch.setattr(engine.home, "advance", timed)
    runner = Runner(budget)
    while budget.seconds_left > 0:
        job, rate = (early, early_rate) if budget.now < 1.6 else (late, late_rate)
        runner.advance(runner.start(job), job.steps)
    assert budget.seconds < 2.2
