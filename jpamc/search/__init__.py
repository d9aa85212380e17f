"""The host loop: budgets, stopping, the default method, reductions and recombination."""
