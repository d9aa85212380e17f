"""Anneals only the variables that good answers leave in doubt, with the rest frozen.

In a QUBO with many couplings a variable, most variables have one value in every good answer. A
sweep over a fifth of them costs a twenty-fifth as much.
"""

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.packed import padded_size
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves.base import Anneal, Move
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.traits import Traits
from jpamc.transform.restrict import restrict_by_products

_SHARE = 3  # The host counts for much of its work, so this is about half of the time.
_WIDER = 4  # A core is still a spin glass, and needs a population. Its replicas are cheap.
_FIRST_SWEEPS, _GROWTH = 150.0, 1.05  # Many short jobs, on different cores, beat long ones.
_SIZES = (1 / 6, 1 / 3)  # Shares of the variables. Two good answers differ in about a tenth.
_WITNESSES = 3  # elite answers beside the incumbent; more would put too many variables in doubt
_FEWEST_VARIABLES, _LEAST_DEGREE = 1024, 50  # Below either, a core saves too little.


def suits(form: Form) -> bool:
    """Whether a form is a large graph of two states, with many couplings and with fields."""
    if not isinstance(form, Graph) or form.k != 2 or form.n < _FEWEST_VARIABLES:
        return False
    return 2 * len(form.w) >= _LEAST_DEGREE * form.n and form.anchored


class Core(Move):
    """A variable is in doubt if its mean field over some answers is weak."""

    name, first_sweeps, growth = "core", _FIRST_SWEEPS, _GROWTH

    def share(self, traits: Traits) -> float:
        return _SHARE * traits.backbone

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        graph, best, random = planner.graph, planner.state.best.labels, planner.random
        elite = planner.state.elite.labels
        answers = np.vstack([best[None], elite[random.permutation(len(elite))[:_WITNESSES]]])
        fields = graph.fields(1 - 2 * graph.with_anchors(answers).mean(axis=0))
        firmness = np.abs(fields) * (answers == best).all(axis=0)
        size = min(padded_size(int(random.choice(_SIZES) * graph.n)), graph.n // 2)
        kept = np.sort(np.argsort(firmness, kind="stable")[:size])
        part = restrict_by_products(graph, kept, best)
        loaded = planner.load(part, dense=planner.whole.dense)
        job = planner.job(loaded, planner.cooling(), sweeps, wider=_WIDER, part=part)
        return Anneal(
            job,
            lambda state: part.lift(
                planner.harvest(loaded, state, tuning.DONORS, part.project(best))
            ),
        )
