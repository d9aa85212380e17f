"""The formats of problem files, one a file. registry.py lists them."""
