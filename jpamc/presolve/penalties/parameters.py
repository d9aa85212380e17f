"""The tuned numbers of the look for penalties. A wrong guess costs time, but no correctness."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class TriangleParameters:
    """The first look at a small graph, in triangles.py."""

    # In a larger graph, the other looks read only a few rows, and cost less than this one.
    most_couplings: int = 20_000
    most_bits: int = 2500
    sampled_bits: int = 24
    significance: float = 1.5  # in standard deviations. A false alarm only costs the full look.


@dataclasses.dataclass(frozen=True)
class SumParameters:
    """The look for penalties on weighted sums, in slack_sums.py and single_sum.py."""

    most_bits: int = 6000  # in one sum, whose couplings are laid out as a matrix
    # Beyond so many couplings, the rows of a few sampled bits have to show slack bits first.
    most_couplings_unsampled: int = 50_000
    sampled_for_slack: int = 4
    # A penalty is there if the couplings among its other bits hold this share of it...
    least_present: float = 0.8
    witnesses: int = 12  # ...as judged by the rows of so many of those bits.
    most_misses: int = 8  # With so many more misses than finds, the look for slack bits ends.
    most_products: float = 5e7  # for checking all the sums with one slack bit: half a second
    # Penalties with slack bits leave at most this share of the couplings' total size unexplained.
    most_unexplained: float = 0.5
    least_density: float = 0.9  # of a model that is one sum
    sampled_for_single: int = 16  # bits whose couplings have to look like one sum first
    fit_iterations: int = 25  # Each halves the error of a fit.
    noise: float = 0.2  # An objective may move a coupling by this share, a coefficient by so much.
    largest_noisy_coefficient: int = 2000


@dataclasses.dataclass(frozen=True)
class CliqueParameters:
    """The look for penalties on counts, in cliques.py."""

    noise: float = 0.2  # An objective within a clique may move its couplings by this share.
    sampled_bits: int = 8  # are looked at first
    # So many neighbours of a bit show whether the rest are worth a look. They are not if fewer than
    # a share of them are joined; nor if few more are joined by the right sign than by the wrong.
    glanced_neighbours: int = 24
    least_joined: float = 1 / 16
    surely_agreeing: float = 1 / 4
    large: int = 5  # Smaller cliques often arise by chance.
    least_covered: float = 0.25  # The share of the bits that cliques have to hold...
    least_covered_if_small: float = 0.6  # ...and the same where they are small.
    rounds: int = 4  # Each finds one size of penalty...
    weakest: float = 1 / 30  # ...down to this share of the first.
    most_neighbours: int = 1500  # Looking around a bit takes the cube of their number.
    most_crossing: int = 6  # cliques through one bit; a Sudoku has four
    distinct: float = 0.6  # A clique holds this share of the bits tied to two of its members.
    explained: float = 0.85  # Penalties account for this share of a bit's like couplings.
    most_seeds: int = 5000  # bits that are looked around: a few seconds' worth


@dataclasses.dataclass(frozen=True)
class PenaltyParameters:
    """All of them."""

    triangles: TriangleParameters = TriangleParameters()
    sums: SumParameters = SumParameters()
    cliques: CliqueParameters = CliqueParameters()
    fewest_bits: int = 6
    # What the look counts as. It is low, since a model with penalties is lost without a guess.
    work_a_coupling: float = 20
    clear_total: float = 0.15  # A fitted total this close to a whole number leaves no doubt.
    # Cliques of mixed signs are a glass's, by chance, unless their totals are this near whole.
    most_misfit: float = 0.3
    tiling: float = 0.9  # One-hot groups that share no bit hold this share of all counted bits.
    dwarfing: float = 8  # A term that is so many times all else in the objective is a rule.
    # A wall is a dear flip of whose cost other flips leave only this share. Spin glasses and random
    # QUBOs have up to 12% of walls, and models with penalties over 40%.
    wall_cost_left: float = 0.1
    least_walls: float = 0.25
