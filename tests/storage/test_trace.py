import errno
import os

import numpy as np
import pyarrow as pa
import pytest

from islands import Integer, RunError
from islands.batch import Batch, Designs
from islands.storage.columns import MOST_EXTRA_COLUMNS
from islands.storage.trace import Trace, TraceWriter
from problems.signature import Signature

SIGNATURE = Signature(
    {"x": (0, 1), "n": Integer(0, 9), "kind": ["a", 2, None]}, {"f": "max"}, {"g": "<= 1"}
)


def batch(first, extras=None):
    ids = first + np.arange(2)
    X = np.column_stack([ids / 100, ids % 10, ids % 3])
    Y = np.array([[1.0, 2.0], [np.nan, 0.0]])
    made = Batch.of(SIGNATURE, Designs(ids, ids * 0, X), Y, started=1e9, seconds=1, worker="w")
    made.extras[0] = extras
    return made


def read(folder):
    return Trace(folder, SIGNATURE, ["one"])


def write(folder, batches, close=True):
    writer = TraceWriter(read(folder))
    sizes = []
    for each in batches:
        writer.append(each)
        sizes.append(max(folder.iterdir()).stat().st_size)
    if close:
        writer.close()
    return sizes


def test_batches_come_back_as_written(tmp_path):
    write(tmp_path, [batch(0), batch(2)])
    written, back = (
        Batch.join([batch(0), batch(2)]),
        Batch.join([b for b, _ in read(tmp_path).batches()]),
    )
    for name, values in vars(written).items():
        np.testing.assert_array_equal(getattr(back, name), values, err_msg=name)


def test_plain_pyarrow_reads_the_users_names_and_signs(tmp_path):
    write(tmp_path, [batch(0)])
    table = pa.ipc.open_stream(tmp_path / "000001.arrows").read_all()
    assert table.select(["n", "kind", "f", "_status", "_feasible"]).to_pydict() == {
        "n": [0, 1],
        "kind": ["a", "2"],
        "f": [1.0, None],
        "_status": ["ok", "failed"],
        "_feasible": [False, False],
    }


def test_a_cut_anywhere_keeps_the_whole_records_and_can_be_continued(tmp_path):
    ends = write(tmp_path / "whole", [batch(0), batch(2), batch(4)], close=False)
    data = (tmp_path / "whole/000001.arrows").read_bytes()
    for size in [*range(0, len(data), 97), *ends, ends[0] + 8]:
        folder = tmp_path / str(size)
        folder.mkdir()
        (folder / "000001.arrows").write_bytes(data[:size])
        whole = 2 * sum(end <= size for end in ends)
        assert read(folder).rows == whole
        write(folder, [batch(whole)])
        tables = [pa.ipc.open_stream(file).read_all() for file in sorted(folder.iterdir())]
        assert pa.concat_tables(tables)["_id"].to_pylist() == list(range(whole + 2))


@pytest.mark.parametrize("closed", [False, True])
def test_a_changed_byte_before_the_last_record_is_reported(tmp_path, closed):
    ends = write(tmp_path, [batch(0), batch(2), batch(4)], close=closed)
    file = tmp_path / "000001.arrows"
    data = file.read_bytes()
    for position in range(0, ends[2 if closed else 1], 7):
        file.write_bytes(data[:position] + bytes([data[position] ^ 0x55]) + data[position + 1 :])
        with pytest.raises(RunError, match="damaged"):
            read(tmp_path)


@pytest.mark.parametrize(
    "harm", [lambda f: f.unlink(), lambda f: f.write_bytes(f.read_bytes()[:-99])]
)
def test_a_missing_or_shortened_earlier_file_is_reported(tmp_path, harm):
    write(tmp_path, [batch(0), batch(2)])
    write(tmp_path, [batch(4)])
    harm(tmp_path / "000001.arrows")
    with pytest.raises(RunError, match="damaged"):
        read(tmp_path)


def test_further_outputs_appear_and_widen(tmp_path):
    write(tmp_path, [batch(0), batch(2, {"steps": 3, "mesh": 1}), batch(4, {"steps": 3.5})])
    write(tmp_path, [batch(6, {"mesh": "fine", "x": 7, "_id": True})])
    table = pa.concat_tables(read(tmp_path).tables()).take([0, 2, 4, 6])
    assert table.select(["steps", "mesh", "result.x", "result._id"]).to_pydict() == {
        "steps": [None, 3.0, 3.5, None],
        "mesh": [None, "1", None, "fine"],
        "result.x": [None, None, None, 7],
        "result._id": [None, None, None, True],
    }


def test_outputs_beyond_the_column_limit_are_kept_as_json(tmp_path):
    write(tmp_path, [batch(0, {f"k{n}": n for n in range(MOST_EXTRA_COLUMNS + 1)})])
    (table,) = read(tmp_path).tables()
    assert table["_extras"][0].as_py() == f'{{"k{MOST_EXTRA_COLUMNS}": {MOST_EXTRA_COLUMNS}}}'


def test_a_reader_sees_a_live_trace_as_it_was_when_opened(tmp_path):
    writer = TraceWriter(read(tmp_path))
    writer.append(batch(0))
    trace = read(tmp_path)
    writer.append(batch(2))
    writer.close()
    assert sum(map(len, trace.tables())) == trace.rows == 2


def test_a_size_from_the_cache_cuts_nothing(tmp_path, monkeypatch):
    ends = write(tmp_path, [batch(0), batch(2), batch(4)], close=False)
    stat = os.stat

    def cached(path, **options):
        found = stat(path, **options)
        is_stale = str(path).endswith("1.arrows")
        return os.stat_result((*found[:6], ends[1] + 9, *found[7:])) if is_stale else found

    monkeypatch.setattr(os, "stat", cached)
    write(tmp_path, [batch(6)])
    assert read(tmp_path).rows == 8


@pytest.mark.parametrize("records", [1, 3])
def test_a_sound_record_that_a_failed_read_hid_is_not_cut(tmp_path, monkeypatch, records):
    ends = write(tmp_path, [batch(2 * n) for n in range(records)], close=False)
    pread = os.pread

    def failing(descriptor, size, position):
        if position + size == ends[-1]:
            raise OSError(errno.EIO, "Input/output error")
        return pread(descriptor, size, position)

    with monkeypatch.context() as patch:
        patch.setattr(os, "pread", failing)
        trace = read(tmp_path)
    with pytest.raises(RunError, match="left as it is"):
        TraceWriter(trace)
    assert read(tmp_path).rows == 2 * records


def test_records_that_came_after_the_reading_are_not_cut(tmp_path):
    writer = TraceWriter(read(tmp_path))
    writer.append(batch(0))
    trace = read(tmp_path)
    writer.append(batch(2))
    writer.close()
    with pytest.raises(RunError, match="left as it is"):
        TraceWriter(trace)
    assert read(tmp_path).rows == 4
