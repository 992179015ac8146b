"""Assembles the results model."""

from .build import build_results

__all__ = ["build_results"]
