"""Checkpoints: what they hold, their file, and older versions. docs/formats.md has the format."""
