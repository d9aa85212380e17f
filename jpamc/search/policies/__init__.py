"""The rules by which the scheduler picks a formulation, a task and its effort."""
