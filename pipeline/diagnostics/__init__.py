"""Every warning and note that a reader can meet, each declared once."""
