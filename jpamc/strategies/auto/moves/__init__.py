"""The kinds of job that the default method runs, one a file. scheduler.py lists them."""
