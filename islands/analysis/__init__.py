"""Studies of algorithms, and the report of a run."""
