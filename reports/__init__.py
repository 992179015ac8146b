"""Formats results; computes no statistics."""
