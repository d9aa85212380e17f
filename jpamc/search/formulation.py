"""A form that tasks work on, with all that the search has learnt about it."""

import enum
import functools
from collections.abc import Callable

import numpy as np

from jpamc.checkpoint.snapshot import Temperatures
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.model.program import PermutationModel
from jpamc.presolve.cut_view import CutView, cut_view
from jpamc.runtime.job import Loaded
from jpamc.search.balls import is_local
from jpamc.search.memory import Memory
from jpamc.search.parameters import Parameters


class Structure(enum.Enum):
    """What a form offers to the tasks."""

    COMPACT = enum.auto()  # Small, dense or constrained: every answer is one region.
    SPARSE = enum.auto()
    LOCAL = enum.auto()  # Sparse, and its balls have little border, as in a lattice.
    PERMUTATION = enum.auto()


class Formulation:
    """Every search has a main one, which is the presolved form. restated.py can add a second."""

    def __init__(
        self, form: Form, load: Callable[[], Loaded], parameters: Parameters, has_start: bool
    ) -> None:
        self.form = form
        self.parameters = parameters
        self.memory = Memory(form, parameters.elite_size)
        self.temperatures: Temperatures | None = None  # Until the pilot task has set them.
        self._load = load
        self._has_start = has_start

    @functools.cached_property
    def loaded(self) -> Loaded:
        """Its model. A form that an opening task settles never needs one."""
        return self._load()

    @property
    def graph(self) -> Graph:
        """`form`, for a task that runs only on listed graphs."""
        assert isinstance(self.form, Graph)
        return self.form

    @property
    def builds_on_start(self) -> bool:
        """Whether the present attempt began from given or computed answers."""
        return self._has_start and self.memory.attempt.number == 0

    @functools.cached_property
    def structure(self) -> Structure:
        """It takes some time to tell, so it is not asked for before the first job."""
        form = self.form
        limits = self.parameters.structure
        if isinstance(self.loaded.model, PermutationModel):
            return Structure.PERMUTATION
        if not isinstance(form, Graph) or self.loaded.dense or form.n < limits.small:
            return Structure.COMPACT
        return Structure.LOCAL if self.is_local else Structure.SPARSE

    @functools.cached_property
    def is_local(self) -> bool:
        """Whether its graph, or that of its balanced cut, has balls with little border."""
        graph = self.cut_view.cut.graph if self.cut_view else self.graph
        limits = self.parameters.structure
        return is_local(graph, min(limits.ball_size, graph.n // 4), limits.local_border)

    @functools.cached_property
    def cut_view(self) -> CutView | None:
        """The form as a balanced cut, if it is one and is not small."""
        small = self.parameters.structure.small
        view = cut_view(self.form) if self.form.n >= small else None
        return view if view and view.cut.graph.n >= small else None

    @property
    def betas(self) -> np.ndarray:
        """Where it freezes, in the problem's units. Until the pilot has run, it is an estimate."""
        if self.temperatures:
            return self.temperatures.betas / self.temperatures.quantum
        return self.estimate / self.loaded.quantum

    @functools.cached_property
    def estimate(self) -> np.ndarray:
        """A schedule that needs no pilot run, in the model's units."""
        return self.parameters.pilots.of(self.loaded).estimate(self.loaded)

    @functools.cached_property
    def has_cancelling_fields(self) -> bool:
        """Whether its good answers have far weaker fields than random ones."""
        host = self.loaded.host
        return bool(self.parameters.pilots.graph.settled(self.form, host.variance, host.quantum))
