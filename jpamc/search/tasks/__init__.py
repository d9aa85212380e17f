"""The tasks, one a file. registry.py lists them, and each one's fields are its tuned numbers."""
