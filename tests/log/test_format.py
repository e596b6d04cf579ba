"""The sealed layout, and reading it."""

from dataclasses import replace
from datetime import timedelta

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from labctl import InputError, __version__
from labctl.log import Header, LogWriter, is_log, open_log, recover, write_log
from log.runs import DONE, HEADER, batch, contents, fill, plain, rows, seal_log, table


def test_plain_h5py_finds_the_fixed_layout(path):
    seal_log(path)
    assert list(path.parent.iterdir()) == [path]
    assert_array_equal(plain(path), rows(0, 300))
    with h5py.File(path) as file:
        root = file.attrs
        assert (root["format"], root["format_version"], root["simulated"]) == ("labctl-log", 1, 1)
        assert (root["outcome"], root["labctl_version"]) == ("cycles", __version__)
        assert [data.attrs["units"] for data in file["samples"].values()] == [
            *HEADER.channels.values()
        ]
        assert [data.dtype.kind for data in file["samples"].values()] == list("fiiff")
        assert list(file["cycles/cycle"]) == [0, 100, 200]
        assert file["events/text"].asstr()[1] == "from 100 µ"
        assert file["test_text"].asstr()[()] == HEADER.test_text


def test_a_log_reads_the_same_running_and_sealed(path):
    def view():
        with open_log(path) as log:
            assert_array_equal(table(log), rows(0, 301))
            assert log.columns["cycle"][:].dtype.kind == "i"
            assert (log.header, log.rows, log.state) == (HEADER, 301, {"next": 301})
            assert log.segments == ("ramp", "hold")
            assert log.events == tuple(batch(n, n).events[0] for n in (0, 100, 200))
            assert list(log.cycles["max_load"]) == [1.5] * 3
            assert log.started.utcoffset() == timedelta(0)
            assert log.updated >= log.started
            return log.running, log.end

    writer = fill(LogWriter.create(path, HEADER), 0, 300, latest=True)
    assert is_log(path)
    assert view() == (True, None)
    writer.seal(DONE)
    assert view() == (False, DONE)


def test_slices_across_chunks_blocks_and_parts_match_numpy(path):
    fill(LogWriter.create(path, HEADER), 0, 210_000, 70_000).seal(DONE)
    writer = fill(LogWriter.reopen(path), 210_000, 290_000, 40_000, latest=True)
    load = rows(0, 290_001)[:, 3]
    cuts = [None, 0, 1, 65_536, 209_999, 210_000, 242_768, -5000, -1, 10**7]
    with open_log(path) as log:
        for start in cuts:
            for stop in cuts:
                assert np.array_equal(log.columns["load"][start:stop], load[start:stop])
        assert_array_equal(log.columns["load"][::-7], load[::-7])
        assert log.columns["load"][-1] == load[-1]
    writer.seal(DONE)
    assert_array_equal(plain(path), rows(0, 290_001))


def test_a_log_with_no_sample_opens(path):
    LogWriter.create(path, HEADER).seal(DONE)
    with open_log(path) as log:
        assert (log.rows, log.events, log.state, len(log.cycles["cycle"])) == (0, (), None, 0)
    assert plain(path).shape == (0, 5)


def test_odd_values_and_text_do_not_prevent_sealing(path):
    writer = LogWriter.create(path, replace(HEADER, instruments={"frame": "A\0B\udcff"}))
    odd = batch(0, 3)
    odd.samples[1] = np.nan
    writer.put(odd, wait=False)
    writer.seal(DONE)
    assert np.isnan(plain(path)[1]).all()


def test_write_log_keeps_any_name_and_every_bit(path):
    names = ["z", "a/b", "a%2Fb", ".", "", "σ [MPa]"]
    values = np.random.default_rng(1).normal(size=(140_000, 6))
    values[0] = [np.nan, np.inf, -0.0, 5e-324, 1e308, 0.1]
    header = Header(False, dict.fromkeys(names, "mm"))
    assert write_log(path, header, np.array_split(values, 3), attributes={"source": "x"}) == 140_000
    with open_log(path) as log:
        assert (list(log.columns), log.end, log.attributes) == (names, None, {"source": "x"})
        assert table(log).tobytes() == values.tobytes()
    with pytest.raises(InputError, match="never overwrites"):
        write_log(path, header, [])
    with pytest.raises(InputError, match="imported"):
        LogWriter.reopen(path)


@pytest.mark.parametrize(("block", "why"), [([[1.5]], "whole numbers"), ([[1, 2]], "shape")])
def test_write_log_leaves_nothing_after_bad_input(path, block, why):
    with pytest.raises(InputError, match=why):
        write_log(path, Header(False, {"cycle": ""}), [block])
    assert not contents(path.parent)


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def foreign(path):
    h5py.File(path, "w").close()


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (truncate, "truncated"),
        (foreign, "not a labctl log"),
        (newer, "Upgrade labctl"),
        (lambda path: path.write_text("time,load"), "not an HDF5 file"),
        (lambda path: path.unlink(), "does not exist"),
    ],
)
@pytest.mark.parametrize("use", [open_log, recover, LogWriter.reopen])
def test_a_bad_file_is_refused_and_left_alone(path, spoil, why, use):
    LogWriter.create(path, HEADER).seal(DONE)
    spoil(path)
    before = contents(path.parent)
    with pytest.raises(InputError, match=why):
        use(path)
    assert contents(path.parent) == before


@pytest.mark.parametrize("stop", [100, None])
def test_a_flipped_bit_is_an_error_and_not_a_wrong_number(path, stop):
    write_log(path, HEADER, [rows(0, 140_000)])
    with h5py.File(path) as file:
        offset = file["samples/load"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 1000] ^= 1
    path.write_bytes(data)
    with open_log(path) as log, pytest.raises(InputError, match="damaged"):
        log.columns["load"][:stop]
