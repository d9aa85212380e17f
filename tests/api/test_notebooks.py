"""What makes a run easy to watch, to draw and to stop."""

import signal

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jpamc

PROBLEM = jpamc.generate("random:300:3000")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def press_ctrl_c():
    """A callback that presses it once."""
    presses = [signal.SIGINT]
    return lambda _: presses and signal.raise_signal(presses.pop())


def test_a_progress_bar_ends_on_the_result_and_leaves_the_callback_its_say(capsys):
    result = jpamc.solve(PROBLEM, steps=30, progress=True)
    assert result.stop_reason == "steps"
    assert f"best {result.value}, bound {result.bound}" in capsys.readouterr().err.split("\r")[-1]
    stopped = jpamc.solve(PROBLEM, time_limit=60, progress=True, callback=lambda _: True)
    assert stopped.stop_reason == "interrupted"


def test_an_interrupt_warns_and_returns_the_answer(press_ctrl_c):
    with pytest.warns(UserWarning, match="cut this run short.*raise_on_interrupt"):
        result = jpamc.solve(PROBLEM, time_limit=60, callback=press_ctrl_c)
    assert result.stop_reason == "interrupted"


def test_an_interrupt_can_end_a_loop_and_keep_the_answer(press_ctrl_c):
    results = []
    with pytest.raises(KeyboardInterrupt) as caught:
        for callback in (lambda _: True, press_ctrl_c, None):
            run = jpamc.solve(PROBLEM, time_limit=60, callback=callback, raise_on_interrupt=True)
            results.append(run)
    kept = caught.value.result
    assert len(results) == 1 and kept.value == PROBLEM.value(kept.assignment) > 0


def test_a_key_is_a_seed():
    runs = [jpamc.solve(PROBLEM, seed, steps=3) for seed in (5, jax.random.key(5))]
    assert runs[0].assignment == runs[1].assignment and runs[1].settings["seed"] == 5
    assert jpamc.solve(PROBLEM, jax.random.PRNGKey(7), steps=0).settings["seed"] == 7
    with pytest.raises(jpamc.InputError, match="one key"):
        jpamc.solve(PROBLEM, jax.random.split(jax.random.key(0)))


def test_a_result_draws_its_history():
    result = jpamc.solve(PROBLEM, steps=30)
    values, bounds = result.plot().lines
    assert values.get_ydata()[-1] == result.value and bounds.get_ydata()[-1] == result.bound
    assert values.get_xdata()[-1] == result.search_seconds


def test_curves_share_their_panels():
    problem = jpamc.generate("torus:4x4")
    curve = jpamc.thermodynamics(problem, [0.4, 0.2], lambda x: {"size": x.sum(), "all": x})
    axes = jpamc.analysis.plot_curve(curve, label="first")
    assert [panel.get_ylabel() for panel in axes][-2:] == ["entropy", "size"]
    np.testing.assert_array_equal(axes[1].lines[0].get_ydata(), curve.energy.mean[::-1])
    jpamc.analysis.plot_curve(curve, axes, "second")
    assert len(axes[0].get_legend().texts) == 2
