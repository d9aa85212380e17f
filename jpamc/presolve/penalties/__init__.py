"""Guesses the constraints that a plain QUBO holds as penalties. Start at guess.py."""
