"""Assembles the results model."""
