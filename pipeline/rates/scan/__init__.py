"""The search for effects: runs of months, and groups of units."""
