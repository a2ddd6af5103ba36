"""From the arguments of `optimize` to a finished run."""
