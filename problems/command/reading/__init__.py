"""Reads a simulator's results from its output when the user has given no rules."""

from problems.command.reading.unaided import Found, Reading, read_unaided

__all__ = ["Found", "Reading", "read_unaided"]
