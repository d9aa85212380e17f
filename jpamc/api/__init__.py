"""The entry points. They check arguments, and wire the packages below them together."""
