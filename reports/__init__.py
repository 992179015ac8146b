"""Formats results; computes no statistics."""

from .files import write_backtest, write_life_report, write_reports
from .writers.terminal import backtest_text, summary_text

__all__ = ["backtest_text", "summary_text", "write_backtest", "write_life_report", "write_reports"]
