"""One call of `solve` in progress: its answers, its goal, its progress and its checkpoints."""
