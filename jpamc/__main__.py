"""`python -m jpamc`."""

from jpamc.cli.main import run

run()
