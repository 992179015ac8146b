"""Tables of other shapes, as ordinary rows: Nevada charts, life data, and flags of failure."""
