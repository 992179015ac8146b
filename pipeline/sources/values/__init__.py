"""Text to numbers, dates, durations and labels."""
