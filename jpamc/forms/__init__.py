"""The energy functions that problems are lowered to, and algorithms on them."""
