"""The built-in problems. Each suite's `PROBLEMS` maps names to functions that give a Definition."""
