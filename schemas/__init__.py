"""Contracts between the stages, and the settings and results models."""
