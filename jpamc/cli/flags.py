"""The flags of `jpamc`, and its help."""

from typing import Any

from absl import flags

Options = dict[str, Any]  # The flags that were given.

COMMANDS = ("solve", "verify", "fetch", "info", "check")
READING = (
    "format",
    "problem",
    "k",
    "maximize",
    "index",
    "repeats",
    "header",
    "encoding",
    "columns",
)
SEARCH = (
    *(
        "seed",
        "time_limit",
        "target",
        "gap",
        "method",
        "steps",
        "replicas",
        "sweeps",
        "rule",
        "gamma",
        "order",
    ),
    *(
        "mean_field",
        "answers",
        "backend",
        "threads",
        "devices",
        "checkpoint",
        "checkpoint_interval",
    ),
)
CLUSTER = ("distributed", "coordinator", "processes", "process_id")
ACCEPTED = {
    "solve": {
        *READING,
        *SEARCH,
        *CLUSTER,
        "generate",
        "beta_range",
        "start",
        "output",
        "json",
        "plot",
        "quiet",
    },
    "verify": {*READING, "generate", "json", "quiet"},
    "fetch": set(),
    "info": {"json", "devices"},
    "check": {"devices", "replicas"},
}

HELP = """\
jpamc solves Max-Cut, Ising, QUBO and constrained problems by population annealing.

  jpamc solve FILE | --generate=torus:AxB | regular:N:D | random:N:M | dense:N
  jpamc verify FILE SOLUTION     recount a solution
  jpamc fetch G63                download a G-set graph and print its path
  jpamc info                     versions, devices, the instruction set and the formats
  jpamc check [NAME ...]         compare kernels and short solves on JAX's devices with the CPU's
  jpamc --help | --version

Input (FILE may be .gz, .xz or .bz2, or - for standard input)
  --problem=maxcut|ising|qubo|bisection  --k=2  --maximize
  --format=NAME    (jpamc info lists them; by default the content decides)
  --index=N  --repeats=sum|once  --[no]header  --encoding=NAME  --columns=U,V[,WEIGHT]
When to stop (by default: on convergence, or after 10 s)
  --time_limit=SECONDS  --target=VALUE  --gap=SHARE  --steps=T
Search
  --method=auto|augmented|pamc|sa  --seed=0  --replicas=R  --sweeps=S  --beta_range=HOT,COLD
  --rule=gibbs|metropolis|softmax|cascade  --gamma=G  --order=colour|random
  --start=SOLUTION  --mean_field  --answers=N
Hardware
  --backend=auto|native|xla  --threads=N  --devices=D
  --distributed  [--coordinator=HOST:PORT --processes=P --process_id=I]
Output
  --json  --output=FILE.json|FILE.csv|FILE.sol  --plot=FILE.png  --quiet
  --checkpoint=FILE  --checkpoint_interval=30    (a file that exists is resumed)

Examples
  jpamc solve --generate=torus:100x100 --time_limit=5
  jpamc solve $(jpamc fetch G63) --k=3 --time_limit=60 --output=best.json
  jpamc solve couplings.txt --problem=ising --json

Exit status: 0 for an answer, 1 if verify or check finds a difference,
2 for bad input or flags, 3 for an infeasible answer, 130 after Ctrl-C, 143 after SIGTERM."""


def define() -> flags.FlagValues:
    """A fresh set of flags. All default to None, which leaves the library's default."""
    values = flags.FlagValues()
    kinds = {
        flags.DEFINE_string: "format problem repeats encoding generate method rule order backend "
        "checkpoint start output plot coordinator",
        flags.DEFINE_integer: "k index seed steps replicas sweeps answers "
        "threads devices processes process_id",
        flags.DEFINE_float: "time_limit target gap gamma checkpoint_interval",
        flags.DEFINE_bool: "maximize header mean_field json quiet distributed help version",
        flags.DEFINE_list: "beta_range columns",
    }
    for definer, names in kinds.items():
        for name in names.split():
            definer(name, None, "See --help.", flag_values=values)  # type: ignore[operator]
    values.set_gnu_getopt(True)
    return values
