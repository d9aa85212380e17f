"""Turns a form into a smaller or plainer one, and its answers back. Start at pipeline.py."""
