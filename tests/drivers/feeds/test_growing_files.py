"""The readers of files that grow, without a daemon."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from breathd.drivers.feeds import lines
from breathd.drivers.feeds.advion import AdvionFolder
from breathd.drivers.feeds.csv_files import CsvFiles
from breathd.drivers.feeds.reading import ChangedError
from breathd.drivers.formats import ReadOptions
from breathd.records import InputError

from support import spectrometers as made
from support.needs import real_data
from support.reading import read_path
from support.table_forms import FORMS

SPECTRA = made.spectra(6)
FILES = made.advion(SPECTRA)


class Watch:
    """Opens the one run as soon as it can, and gathers what it gives."""

    def __init__(self, folder):
        self.folder, self.reader, self.pieces = folder, None, []

    def poll(self):
        for found in self.folder.look(None) if self.reader is None else ():
            with suppress(InputError):
                self.reader = self.folder.open(found)
        while self.reader and (pieces := self.reader.read()) is not None:
            self.pieces += pieces
        return self

    def end(self):
        self.pieces += self.poll().reader.rest()
        return self

    @property
    def t_s(self):
        return [t_s for piece in self.pieces for t_s in piece.scans.t_s.tolist()]

    @property
    def values(self):
        return np.vstack([piece.scans.values for piece in self.pieces])

    def marked(self, field):
        return [piece.scans.t_s[0] for piece in self.pieces if getattr(piece, field)]


def grown(tmp_path, content, cuts=(), **options):
    content = content.encode() if isinstance(content, str) else content
    (path := tmp_path / "trace.csv").write_bytes(b"")
    watch = Watch(CsvFiles(path, (), ReadOptions(**options)))
    for cut in [*sorted(cuts), len(content)]:
        made.grow(path, content[:cut])
        watch.poll()
    return watch


MORE_FORMS = {
    "characters of several bytes": "Zeit (s);µ-Wert;Äthanol\n0;1,5;2\n1;2,5;3\n2;4;5\n",
    "Windows-1252": "time_s,Äthanol\n0,1\n1,2\n2,3\n".encode("cp1252"),
    "through midnight": "time,59\n23:59:59,1\n23:59:59.5,2\n00:00:00,3\n00:00:01,4\n",
    "a mark that shows late": "time_s;59\n0;1\n1;2\n2;1,250\n3;7\n4;0,5\n",
    "a channel that begins late": "time_s,59,Acetone\n0,1,\n1,2,\n2,3,\n3,4,7.5\n",
    "a capnogram with notes": "time_s,co2,what\n0,1,\n1,2,\n2,3,cough\n",
    "notes of two lines": 'time_s,59,Note\n0,1,\n1,2,\n2,3,"a\nb"\n3,4,\n',
    "nitric oxide": "time_s,NO\n0,12\n1,15\n2,9\n",
    "OpenChrom": "RT(milliseconds),RT(minutes) - NOT USED BY IMPORT,RI,30\r\n0,0,0,1.2E7\r\n500,0.008,0,3\r\n",
    "Syft": made.SYFT,
}
FOLLOWED = {name: content for name, content in (FORMS | MORE_FORMS).items() if name != "gzip"}


@pytest.mark.parametrize("content", FOLLOWED.values(), ids=FOLLOWED)
def test_a_table_that_grows_a_byte_at_a_time_reads_as_the_whole_file_does(tmp_path, content):
    watch = grown(tmp_path, content, range(len(content) + 10)).end()
    whole = read_path(tmp_path / "trace.csv")
    description = watch.reader.description
    assert (description.channels, description.kind, description.origin) == (whole.channels, whole.kind, "live")
    assert (watch.t_s, watch.marked("hole")) == (whole.t_s, [])
    assert_array_equal(watch.values, whole.values)


@pytest.mark.parametrize("name", ["ms/ptr-tasting-10hz.tsv", "ms/ptr-viewer-10hz.txt", "co2/capnobase-0009.csv"])
def test_a_real_table_reads_as_the_whole_file_does(tmp_path, name):
    content, whole = real_data(name).read_bytes(), read_path(real_data(name))
    watch = grown(tmp_path, content, range(0, 20_000, 777)).end()
    assert (watch.reader.description.channels, watch.t_s) == (whole.channels, whole.t_s)
    assert_array_equal(watch.values, whole.values)


TOP = "time_s,59\n0,1\n1,2\n"


def test_a_last_line_waits_for_its_ending_until_the_run_is_over(tmp_path):
    watch = grown(tmp_path, TOP + "2,34")
    assert (watch.t_s, watch.end().t_s) == ([0, 1], [0, 1, 2])
    assert [grown(tmp_path, TOP + cut).end().t_s for cut in ("2", "2,3e")] == [[0, 1]] * 2


def test_a_number_that_is_cut_where_a_writers_buffer_ends_is_no_measurement(tmp_path, caplog):
    content = f"{TOP}2,3456\n"
    content = "#" * (4096 - content.index("56") - 1) + "\n" + content
    assert grown(tmp_path, content[:4096]).end().values.ravel().tolist() == [1, 2]
    assert "line 5" in caplog.text


@pytest.mark.parametrize("row", ["2,high", "2", "2,3,4", ",3", "0.5,3", "1e15,3", "2,\0\0", '2,"x', "22.5e3,3"])
def test_a_bad_row_is_a_hole_and_the_rest_is_read(tmp_path, row):
    watch = grown(tmp_path, f"{TOP}{row}\n3,4\n4,5\n").end()
    assert (watch.t_s, watch.marked("hole"), watch.marked("fresh")) == ([0, 1, 3, 4], [3], [])


@pytest.mark.parametrize("row", ["mint taken", "# a comment", "time_s,59", "1,9"])
def test_a_remark_or_a_repeated_time_is_no_hole(tmp_path, row):
    watch = grown(tmp_path, f"{TOP}{row}\n3,4\n")
    assert (watch.t_s, watch.marked("hole")) == ([0, 1, 3], [])


def test_a_long_pause_is_believed_once_the_next_row_or_the_end_bears_it_out(tmp_path):
    assert grown(tmp_path, f"{TOP}900,3\n901,4\n").t_s == [0, 1, 900, 901]
    watch = grown(tmp_path, f"{TOP}900,3\n")
    assert (watch.t_s, watch.end().t_s) == ([0, 1], [0, 1, 900])


def test_a_bad_row_among_the_first_only_delays_the_start(tmp_path):
    rows = "".join(f"{n},1\n" for n in range(2, 30))
    assert grown(tmp_path, f"time_s,59\n0,1\n1x,1\n{rows}").t_s == [0, *range(2, 30)]


@pytest.mark.parametrize("between", ["", "time_s,59\n"])
@pytest.mark.parametrize("count", [2, 5])
def test_a_clock_that_begins_again_begins_another_stream(tmp_path, between, count):
    rows = "".join(f"{n},1\n" for n in range(count))
    watch = grown(tmp_path, f"time_s,59\n{rows}{between}{rows}")
    assert (watch.t_s, watch.marked("fresh")) == ([*range(count)] * 2, [0])


def test_other_columns_further_down_are_refused_after_the_rows_before_them(tmp_path):
    (tmp_path / "trace.csv").write_text(f"{TOP}2,3\ntime_s,69\n3,4\n")
    watch = Watch(CsvFiles(tmp_path, (), ReadOptions()))
    with pytest.raises(InputError, match="line 5: another header"):
        watch.poll()
    assert (watch.t_s, watch.reader.rest()) == ([0, 1, 2], [])


def test_zeros_that_stand_for_bytes_not_yet_written_are_waited_for(tmp_path):
    watch = grown(tmp_path, TOP + "2,3" + "\0" * 50)
    (tmp_path / "trace.csv").write_text(TOP + "2,34\n")
    assert watch.poll().values[:, 0].tolist() == [1, 2, 34]


@pytest.mark.parametrize("now", ["", TOP[:-2], TOP.replace("2", "7") + "2,3\n"])
def test_a_file_that_is_truncated_or_replaced_is_noticed(tmp_path, now):
    watch = grown(tmp_path, TOP)
    (tmp_path / "trace.csv").write_text(now)
    with pytest.raises(ChangedError):
        watch.poll()


def test_a_poll_reads_no_more_of_a_long_file_than_of_a_short_one(tmp_path, monkeypatch):
    def bytes_read(rows):
        content = "time_s,59\n" + "".join(f"{n},1\n" for n in range(rows))
        watch, sizes, read_at = grown(tmp_path, content), [], lines.read_at
        made.grow(tmp_path / "trace.csv", f"{content}{rows:07},1\n".encode())
        with monkeypatch.context() as patch:
            patch.setattr(lines, "read_at", lambda *where: sizes.append(len(data := read_at(*where))) or data)
            assert len(watch.poll().t_s) == rows + 1
        return sum(sizes)

    assert bytes_read(40_000) == bytes_read(2000)


@given(data=st.data(), separator=st.sampled_from(",;\t"), read_bytes=st.sampled_from([5, 1 << 18]))
def test_however_a_damaged_table_is_cut_it_gives_the_same_scans(tmp_path, monkeypatch, data, separator, read_bytes):
    monkeypatch.setattr(lines, "READ_BYTES", read_bytes)
    body = "".join(f"{t_s},{n}.5,é\r\n" for n, t_s in enumerate(data.draw(st.lists(st.integers(0, 9), min_size=1))))
    top = "time_s,59,Note\r\n-2,1,a\r\n-1,2,b\r\n"
    content = (top.encode() + made.damaged(data, body.encode()).replace(b"\0", b"?")).replace(b",", separator.encode())
    whole = grown(tmp_path, content).end()
    cut = grown(tmp_path, content, data.draw(st.lists(st.integers(0, len(content)), max_size=20))).end()
    assert (cut.t_s, cut.marked("hole"), cut.marked("fresh")) == (
        whole.t_s,
        whole.marked("hole"),
        whole.marked("fresh"),
    )
    assert_array_equal(cut.values, whole.values)
    assert np.count_nonzero(np.diff(cut.t_s) <= 0) == len(cut.marked("fresh"))


@given(st.lists(st.tuples(st.sampled_from(list(FILES)), st.integers(1, 500)), max_size=30))
def test_loose_files_that_grow_in_any_order_give_the_same_scans(tmp_path_factory, writes):
    folder, sizes = tmp_path_factory.mktemp("data"), dict.fromkeys(FILES, 0)
    watch = Watch(AdvionFolder(folder, ReadOptions()))
    for ending, size in [*writes, *((ending, 10**6) for ending in FILES)]:
        sizes[ending] += size
        made.grow(folder / f"run.{ending}", FILES[ending][: sizes[ending]])
        watch.poll()
    assert watch.reader.closed and not watch.marked("hole")
    assert_array_equal(watch.values, made.unit_sums(SPECTRA))


@pytest.mark.parametrize("as_float", [False, True])
def test_spectra_whose_size_is_set_first_and_a_list_that_is_closed_after_each_scan(tmp_path, as_float):
    whole, watch = made.advion(SPECTRA, as_float=as_float), Watch(AdvionFolder(tmp_path, ReadOptions()))
    for count in range(1, 7):
        files = made.advion(SPECTRA[:count], as_float=as_float)
        for lacking in (150, 0):
            written = files["spectra"][: len(files["spectra"]) - lacking].ljust(len(whole["spectra"]), b"\0")
            for ending, content in (files | {"spectra": written}).items():
                (tmp_path / f"run.{ending}").write_bytes(content)
            assert len(watch.poll().t_s) == count - bool(lacking)
    assert_array_equal(watch.values, made.unit_sums(SPECTRA))


def test_a_damaged_scan_keeps_its_place_with_no_values_and_is_a_hole(tmp_path):
    spectra = bytearray(FILES["spectra"])
    spectra[len(made.advion(SPECTRA[:2])["spectra"]) + 5] = 0xFF
    made.write_loose(tmp_path / "run", FILES | {"spectra": spectra})
    watch = Watch(AdvionFolder(tmp_path, ReadOptions())).poll()
    assert (np.isnan(watch.values).all(axis=1).tolist(), watch.marked("hole")) == ([0, 0, 1, 0, 0, 0], [1.5])
