"""The largest table that is read. It is held in memory, in about three times the file's size."""

MOST_BYTES = 1 << 30
MOST_COLUMNS = 25_000
MOST_CELLS = 200_000_000


def check_shape(source: str, rows: int, columns: int) -> None:
    """Raise ValueError if a table has too many columns or cells to be read."""
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"{source} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}: give each "
            "design a row of its own."
        )
    if rows * columns > MOST_CELLS:
        raise ValueError(f"{source} has more than {MOST_CELLS:,} cells: split it, or drop columns.")
