"""Seeded simulation studies: how far the figures are from a known truth. See docs/accuracy.md."""
