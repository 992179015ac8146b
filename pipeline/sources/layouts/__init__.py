"""Nevada charts, as ordinary rows."""
