"""The default method: a sequence of anneals, each chosen by what its move has been gaining.

Effort is counted in work, never in seconds, and a job follows from the seed and an `AutoState`
alone. So a step budget fixes the result, and a checkpoint needs only that state and the running
job's population.
"""
