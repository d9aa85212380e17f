"""The default method: a sequence of anneals, each chosen by what its kind has been gaining.

Effort is counted in work, never in seconds, and a job follows from the seed and the session's
memory alone. So a step budget fixes the result, and a checkpoint needs only that memory and the
running job's state.
"""
