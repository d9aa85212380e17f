"""Brings a program into its plainest shape."""

import numpy as np

from jpamc.forms.program import Program
from jpamc.transform.base import Chain
from jpamc.transform.propagate import propagate, settle
from jpamc.transform.surplus import drop_slack_bits


def simplify(
    chain: Chain, given: np.ndarray, optimum_only: bool, as_given: bool = False
) -> tuple[Chain, bool]:
    """A longer chain, and whether its program's constraints plainly rule every assignment out.

    `given` holds each bit's value, or -1 if it is free. See `Route.of` for the two switches.
    """
    assert isinstance(program := chain.form, Program)
    forced = propagate(program.sums, given)
    # The least violated assignment need not have the bits that a feasible one would.
    chain = chain.then(
        settle(program, given if forced.contradiction or as_given else forced.values)
    )
    assert isinstance(chain.form, Program)
    if optimum_only and not forced.contradiction and (surplus := drop_slack_bits(chain.form)):
        chain = chain.then(surplus).then(settle(surplus.form, np.full(surplus.form.n, -1)))
    return chain, forced.contradiction
