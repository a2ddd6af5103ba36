"""The decisions of a run: budget, scheduling, migration and recovery. No Ray here."""
