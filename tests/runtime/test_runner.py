"""Slices under a time limit, on a clock that only sweeps move."""

import dataclasses

import pytest

import jpamc
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Runner
from tests.support import constant


@dataclasses.dataclass
class Clocked(Budget):
    now: float = 0.0


@pytest.mark.parametrize("limit", [4.2, 5.3, 6.4, 8.5])
def test_a_hot_start_after_a_cold_end_keeps_the_limit(monkeypatch, limit):
    engine = Engine()
    budget, advance = Clocked(engine, limit), engine.advance

    def timed(position, *arguments):
        first = int(position.state.step)
        position, info = advance(position, *arguments)
        steps = range(first, int(position.state.step))
        budget.now += sum(0.03 if step < 40 else 0.001 for step in steps)
        return position, info

    monkeypatch.setattr(engine, "advance", timed)
    loaded = engine.load(jpamc.generate("torus:4x4").lower())
    job, runner = Job(loaded, engine.plain(constant(1.0), 32, 1), 900, 0), Runner(budget)
    while budget.seconds_left > 0:
        run = runner.start(job)
        while run.made < job.steps and budget.seconds_left > 0:
            run, _ = runner.advance(run, job.steps)
    assert budget.seconds < limit + 0.15
