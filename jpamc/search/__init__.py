"""One call of `solve` in progress: a scheduler that shares the time among tasks.

Start at scheduler.py and task.py. Effort is counted in work and not in seconds, and each job
follows from the seed and from what a checkpoint holds. So a step budget fixes the result.
"""
