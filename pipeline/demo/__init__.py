"""Simulated fleets. Shares no code with the estimators."""
