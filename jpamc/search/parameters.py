"""The tuned numbers that the tasks share. A task's own are the fields of its class.

Unless a class says otherwise, they were tuned on the G-set, the Biq Mac library and generated
siblings of both. Work is in the unit of `Kernel.sweep_cost`, about a nanosecond of one core.
"""

import dataclasses

from jpamc.model.parameters import ProgramParameters
from jpamc.presolve.pipeline import PresolveParameters
from jpamc.search.cooling import DwellingParameters, SlackParameters
from jpamc.search.recipes import RecipeParameters
from jpamc.search.temperatures import Pilots


@dataclasses.dataclass(frozen=True)
class StructureParameters:
    """How a graph's structure is told."""

    small: int = 256  # Below so many vertices, restarts are so cheap that nothing else pays.
    ball_size: int = 1000  # vertices: a ball that a short anneal nearly solves
    local_border: float = 0.22  # Lattices send less than this share of a ball's coupling outside.


@dataclasses.dataclass(frozen=True)
class SharingParameters:
    """How the work is shared among the tasks, and what the host's own work counts as."""

    success_bonus: float = 3  # A task that always gains gets this many more of its shares.
    most_sweeps: float = 1e9  # keeps a job's counts within 32 bits
    job_work: float = 4e6  # for planning a job and starting it, from profiles
    recount_passes: int = 10  # Comparing an answer with the best is as dear as so many merges.


@dataclasses.dataclass(frozen=True)
class StoppingParameters:
    """When a search ends of its own accord."""

    patience: int = 5  # So many restarts in a row that tie with the best end the search...
    patience_with_target: int = 14  # ...but a target says that there may be better.
    # Once nothing can be feasible, so many steps look for the least violated assignment.
    steps_if_infeasible: int = 100


@dataclasses.dataclass(frozen=True)
class ProvingParameters:
    """How much time the bounds get. See policies/proving.py."""

    share: float = 0.095  # A little under a tenth, since a piece can take longer than it says.
    share_with_gap: float = 0.5  # Such a run needs its bound as much as its answer.
    share_for_the_bound_alone: float = 0.95  # A good answer still saves much work, by pruning.
    # A proof is promising if it is expected within this share of the time that is left. Until the
    # run has an answer, there has to be time for one even if the proof fails.
    share_of_rest: float = 0.9
    share_before_an_answer: float = 0.6
    trial_share: float = 0.25  # Of the bounds' time, for a method that stays far behind another.
    most_work_unasked: float = 2e9  # A run with no limit waits two seconds at most for a proof.
    head_start: float = 1e9  # With a target, the anneals' first second earns the bounds nothing.
    # Under a limit of so few seconds, the bounds begin only if their share is so many times the
    # work of making the blocks. Otherwise they would cost value, and get nowhere.
    brief_seconds: float = 0.5
    least_block_makings: float = 10
    lead: float = 9  # A promising method gets so many times the work of the anneals, or of a rival.
    annealing_work_ratio: float = 2.5  # On two cores, the anneals do so much more work a second.
    most_awaited_work: float = 1e10  # Under a step budget, a larger piece holds up no other method.
    most_hurried_vertices: int = 150  # Up to here the survey ends a run that has no limit.


@dataclasses.dataclass(frozen=True)
class LibraryParameters:
    """When HiGHS works beside the anneals. See policies/library.py."""

    least_seconds: float = 0.5  # A child process needs most of this to start.
    head_start: float = 0.25  # seconds, for the anneals of a run that may end before its limit
    head_start_for_target: float = 1  # Anneals that are feasible by then mostly meet one soon.
    # The neighbourhoods' time as a multiple of the anneals': while HiGHS has found the best answer,
    # and while it has not.
    leading: float = 3
    trailing: float = 1 / 5
    cores_for_two_children: int = 4  # From here on, the neighbourhoods have a core of their own.
    large_tree: int = 500  # By so many nodes, HiGHS's cuts and heuristics have had their say.


@dataclasses.dataclass(frozen=True)
class BalancedCutParameters:
    """The multilevel task's work while it is ahead, as a multiple of the restarts'.

    With a `lead` of 0 the restarts never wait for it, not even on a mesh.
    """

    lead_on_a_mesh: float = 30
    lead: float = 2  # Elsewhere the restarts may well overtake it once they are long enough.


@dataclasses.dataclass(frozen=True)
class JobParameters:
    """The shape of a job."""

    # Its steps are a factor times the root of its sweeps, which balances resampling and mixing.
    steps_factor: float = 1.3
    dense_steps_factor: float = 0.6  # Each step of a dense model builds its fields again.
    priced_steps_factor: float = 2.6  # Prices move only between steps.
    fewest_steps: int = 10  # Fewer is a quench.
    most_steps: int = 400  # More only adds overhead.
    # The models of parts are padded alike, so that they share a compiled program or two.
    part_sites: int = 2048
    part_entries: int = 16384


@dataclasses.dataclass(frozen=True)
class MergeParameters:
    """How the good regions of answers are put together."""

    donors: int = 16  # replicas merged into a job's best; a selected population has few distinct
    work_a_coupling: float = 12  # for each that a merge reads, from profiles
    batch_couplings: float = 2e7  # A merge reads these in about a tenth of a second.
    couplings_a_second: float = 5e7  # A cautious rate, which keeps a last batch within the limit.


@dataclasses.dataclass(frozen=True)
class AttemptParameters:
    """When a search starts afresh. See policies/attempts.py."""

    patience: float = 2.5  # An attempt ends at this multiple of the work that its last gain took.
    least_work: float = 1e9  # In less, some tasks have hardly had a turn.
    # The same two without local structure, where gains are rare and long anneals matter more.
    patience_among_valleys: float = 10
    least_work_among_valleys: float = 1e11
    # Each waits this much longer, so that a graph which needs long anneals still gets them.
    growth: float = 1.25


@dataclasses.dataclass(frozen=True)
class ShortLimitParameters:
    """When one job takes all of the time, and its shape. See policies/short_limit.py."""

    few_jobs: float = 4  # With time for more first jobs than this, the usual order serves better...
    # ...but within so few seconds, the host's work between jobs tips the balance up to so many.
    brief_seconds: float = 0.5
    few_brief_jobs: float = 40
    work_a_second: float = 4e9  # An ample guess, since a job that is too long shortens itself.
    time_kept: float = 0.5  # With only this share of the limit left, the graph is not examined.
    steps_share: float = 0.45  # of the usual steps, which cost few replicas as much as many
    range_share: float = 0.75  # So fast an anneal is frozen before the cold end of the range.
    merging_share: float = 0.25  # of the time, on a graph with local structure


@dataclasses.dataclass(frozen=True)
class RestatedParameters:
    """How a graph and its restatement share the work. They were tuned on penalty models."""

    # The restatement's work, as a multiple of the graph's, while it is ahead, level or behind.
    leading: float = 12
    tied: float = 1
    trailing: float = 1 / 4
    head_start: float = 200  # The graph counts as having made so many sweeps, about a first job's.
    fewest_jobs: int = 2  # on the graph, before anything is concluded about it
    descent_rounds: int = 30  # of single changes, on each best answer of the restatement
    counted_couplings: float = 2e6  # for the runners-up of one of its jobs


@dataclasses.dataclass(frozen=True)
class Parameters:
    """All of them. `dataclasses.replace` makes a variant, and api/tuning.py puts it to use."""

    presolve: PresolveParameters = PresolveParameters()
    programs: ProgramParameters = ProgramParameters()
    pilots: Pilots = Pilots()
    slack: SlackParameters = SlackParameters()
    dwelling: DwellingParameters = DwellingParameters()
    recipes: RecipeParameters = RecipeParameters()
    structure: StructureParameters = StructureParameters()
    sharing: SharingParameters = SharingParameters()
    stopping: StoppingParameters = StoppingParameters()
    proving: ProvingParameters = ProvingParameters()
    library: LibraryParameters = LibraryParameters()
    balanced_cuts: BalancedCutParameters = BalancedCutParameters()
    jobs: JobParameters = JobParameters()
    merging: MergeParameters = MergeParameters()
    attempts: AttemptParameters = AttemptParameters()
    short_limit: ShortLimitParameters = ShortLimitParameters()
    restated: RestatedParameters = RestatedParameters()
    elite_size: int = 24  # Recombining needs many answers: with three, tori stall well short.
