"""Reads a simulator's results from its output when the user has given no rules."""
