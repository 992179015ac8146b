"""The rules that a row must meet."""
