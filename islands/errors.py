"""Bad input raises ValueError. This is for runs that cannot go on."""


class RunError(RuntimeError):
    """The run cannot start or continue. Whatever it has recorded is safe in its folder."""
