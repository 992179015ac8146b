"""How far the units have run, and what wears each mode."""
