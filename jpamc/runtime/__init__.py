"""Runs anneals from the host: compiling, devices, pacing, budgets and signals."""
