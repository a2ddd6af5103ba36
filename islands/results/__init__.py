"""What is read from a run folder, and the files that are derived from it."""
