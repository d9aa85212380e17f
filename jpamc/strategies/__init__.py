"""The methods of `solve`, which plan anneals, and the temperatures and starts that they use."""
