"""The search: budget, islands, archive and recovery. Nothing here imports Ray."""
