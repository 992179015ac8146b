"""output/data/: every claim line and unit with all its columns, and how to read them back."""
