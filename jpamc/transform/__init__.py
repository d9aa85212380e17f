"""Reversible steps from a form to a smaller or plainer one, and the way back."""
