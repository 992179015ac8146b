"""One table of life data, for `analyze` and the Python functions."""
