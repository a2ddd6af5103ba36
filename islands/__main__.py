"""Runs the `islands` command as `python -m islands`."""

from islands.cli import main

main()
