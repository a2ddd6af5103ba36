import csv

import numpy as np
import pyarrow as pa
import pytest

from islands.storage.export import write_table
from problems import Choice
from problems.signature import Signature
from problems.tables import read_designs, read_table

TEXTS = ["=1+1", "'=x", "+", "-5", "@a", "\t=", " =1", "007", "1.10", " padded ", "a;b, c", "#1"]
TEXTS += ['say "hi"', "two\nlines", "NaN", "Größe", "", "'", "1,5"]
suffixes = pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".arrow"])


@suffixes
@pytest.mark.parametrize("seed", range(12))
def test_designs_read_back_exactly(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    n, names = rng.integers(1, 30), ["=alloy", "# of turns", "a;b c", "-cost"]
    signature = Signature(
        dict(zip(names, [Choice(TEXTS), (-1e300, 1e300), Choice([True, False])], strict=False)),
        {names[3]: "min"},
    )
    X = np.column_stack(
        [rng.integers(len(TEXTS), size=n), 10 ** rng.uniform(-300, 300, n), rng.integers(2, size=n)]
    )
    Y = np.where(rng.random((n, 1)) < 0.3, np.nan, rng.normal(size=(n, 1)).round(3))
    columns = [[TEXTS[int(k)] for k in X[:, 0]], X[:, 1], X[:, 2] == 0]
    table = pa.table([*columns, pa.array(Y[:, 0], from_pandas=True)], names)
    path = tmp_path / f"table{suffix}"
    assert write_table(table.select(rng.permutation(4).tolist()).to_batches(7), path) == n
    np.testing.assert_equal(read_designs(path, signature), (X, Y))


def test_no_cell_or_header_starts_as_a_formula(tmp_path):
    write_table(pa.table({"=name": pa.array(TEXTS).dictionary_encode()}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert len(cells) == len(TEXTS) + 1
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_columns_keep_their_types_through_csv(tmp_path):
    table = pa.table(
        {"id": [2**60 + 1, 2], "grade": ["1.10", "6061"], "f": [0.1, None], "ok": [True, False]}
    )
    write_table(table, tmp_path / "t.csv")
    sheet = read_table(tmp_path / "t.csv")
    assert pa.table(list(map(sheet.typed, sheet.names)), sheet.names).equals(table)


@suffixes
def test_a_table_without_rows_keeps_its_columns(tmp_path, suffix):
    write_table(
        pa.schema({"a": pa.float64(), "b": pa.string()}).empty_table(), tmp_path / f"t{suffix}"
    )
    sheet = read_table(tmp_path / f"t{suffix}")
    assert (sheet.names, len(sheet), sheet.numbers("a").size) == (["a", "b"], 0, 0)


@suffixes
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def batches():
        yield pa.record_batch({"a": [1]})
        raise OSError("disk full")

    path = tmp_path / f"t{suffix}"
    path.write_text("old")
    with pytest.raises(OSError, match="disk full"):
        write_table(batches(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
