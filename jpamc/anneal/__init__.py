"""The pure core: a state pytree and the functions that step it."""
