"""Defines `RunError`, for runs that cannot go on. Bad input raises ValueError instead."""


class RunError(RuntimeError):
    """The run cannot start or continue. Whatever it has recorded is safe in its folder."""
