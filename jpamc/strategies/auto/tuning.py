"""The tuned numbers that the default method's moves share. A move's own stand atop its file.

They were tuned on the G-set, the Biq Mac library and generated siblings of both. Work is in the
unit of `Kernel.sweep_cost`.
"""

# Which moves a graph gets
SMALL = 256  # Below so many vertices, restarts are so cheap that nothing else pays.
BALL_SIZE = 1000  # vertices: a ball that a short anneal nearly solves
LOCAL_BORDER = 0.22  # Lattices send less than this share of a ball's coupling outside it.

# The scheduler
FIRST_SWEEPS = 300.0  # Long enough to beat a quench, and short enough to try every move early.
GROWTH = 1.15  # Each job is this much longer than its move's last, so all lengths get their turn.
MOST_SWEEPS = 1e9  # keeps a job's counts within 32 bits
SUCCESS_BONUS = 3  # A move that always gains gets this many more of its shares.
SUCCESS_WEIGHT = 0.4  # of the latest job in a move's success rate: a few failures end the bonus
PATIENCE = 5  # With no limit given, so many restarts that tie with the best end the search...
PATIENCE_WITH_TARGET = 14  # ...but a target says that there may be better.
ELITE_SIZE = 24  # Recombining needs many answers: with three, tori stall well short.

# What the host's own work counts as, from profiles
JOB_WORK = 4e6  # planning a job and starting it
MERGE_WORK = 12  # for each coupling that a merge reads
RECOUNT_PASSES = 10  # Comparing a job's answer with the best is as dear as so many merges...
CONTRACT_PASSES = 30  # ...and so is contracting and reducing a graph.

# The shape of a job. Steps go as the root of the sweeps, which balances resampling and mixing.
STEPS_FACTOR = 1.3
DENSE_STEPS_FACTOR = 0.6  # Each step of a dense model pays for building its fields again.
PRICED_STEPS_FACTOR = 2.6  # Prices move only between steps.
FEWEST_STEPS, MOST_STEPS = 10, 400  # Fewer is a quench; more only adds overhead.
PART_SITES, PART_ENTRIES = 2048, 16384  # Parts are padded alike, to share a program or two.

# Dwelling where a graph freezes (see cooling.py)
SUDDEN_PARTS = 4  # With three, the cold half of the range still decides much.
NEARLY_COLOURED = 0.01  # Within this share of the bound, the last conflicts go only in the cold.
DWELLING_SHARE = 0.75  # of the jobs. The others serve graphs that freeze later.
DWELLING_TIME = 0.83  # of a job, in the hot part of the range...
DWELLING_ENDS = (0.28, 0.5)  # ...which ends early on random graphs, and later where there are hubs.

# Merging
DONORS = 16  # replicas merged into a job's best; a selected population has few distinct ones
BATCH_COUPLINGS = 2e7  # A merge reads these in about a tenth of a second.
MERGED_A_SECOND = 5e7  # A cautious rate, which keeps a last batch within the time limit.

# Slack (see cooling.py)
PLAIN_SHARE = 0.15  # Once restarts stall, this share of jobs has none, in case it misleads.
USUAL_HUB_MARGIN = 0.2  # until there is an answer to measure it on
MOST_HUBS_MEASURED = 2000  # enough for two digits
MARGIN_CANCELLED = (0.45, 0.8)  # Slack starts at this share of the margin. All of it melts hubs.
MOST_SLACK = 0.35  # Beyond this share of their excess, hubs stay random until too late.
FULL_SLACK = 0.12  # From this share on, slack replaces as much heat as it can...
MOST_LOOSENED = 0.4  # ...which is at most this share of the schedule.
HUB_SPREAD, MOST_SPREAD = 0.4, 1.2  # Large hubs' traps depend on the heat, so it varies with size.
DENSE_SLACK = 0.85  # In a dense model, the share of the thermal noise that slack replaces.
DENSE_SKIPPED = 0.2  # With it, this first share of the schedule only scrambles.
