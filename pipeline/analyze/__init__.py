"""One table of life data, with no project."""
