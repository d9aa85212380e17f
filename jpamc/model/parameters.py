"""The tuned numbers of a program's model."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class ProgramParameters:
    """They were tuned on knapsacks, covers, assignments and QPLIB."""

    # The sites among which a flip looks for a second one. 64 took twice as long, for no gain.
    exchange_window: int = 16
    # A count of at least this share of the bits has no exchanges, if at most this share of their
    # pairs is coupled. Sparse problems were better without, and dense ones no different.
    wide_share: float = 0.5
    sparse_density: float = 0.02
    price_range: float = 2**10  # A price falls to at most its first value over this.
    # A replica may break about so many margins while it is hot, and so many once it is cold...
    broken_when_hot: float = 30.0
    broken_when_cold: float = 1.0
    most_breaking: float = 0.4  # ...but no margin may be broken by a larger share of the replicas.
    # The share of unused room's worth that the Lagrangian terms pay back. With all of it, nothing
    # would keep a knapsack full.
    lagrangian_share: float = 0.8
    # Within these limits, the relaxation that gives those terms takes a tenth of a second.
    most_relaxed_entries: int = 100_000
    most_simplex_iterations: int = 1000
