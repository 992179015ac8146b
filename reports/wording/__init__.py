"""The findings as sentences."""
