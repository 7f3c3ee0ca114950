"""How a trace is streamed."""

import gzip
import subprocess
import sys
import tracemalloc
from functools import partial

import pytest

from breathd.drivers.formats import open_trace


def write(path, scans, opener=open):
    with opener(path, "wt") as file:
        file.write("time_s," + ",".join(map(str, range(30, 130))) + ",note\n")
        file.writelines(f"{n / 2},{'1234.5678,' * 100}ok\n" for n in range(scans))
    return path


# Not compressed, or the whole file would fit in the one buffer that gzip reads ahead.
@pytest.mark.parametrize("opener", [open, partial(gzip.open, compresslevel=0)])
def test_each_pass_starts_afresh_and_shows_progress(tmp_path, opener):
    trace = open_trace(write(tmp_path / "trace", 3000, opener))
    assert trace.description.origin == "replayed"
    next(trace.blocks())
    for _ in range(2):
        sizes, progress = zip(*((len(block), trace.progress) for block in trace.blocks()), strict=True)
        assert sum(sizes) == 3000 and len(sizes) > 3 and min(sizes) > 0
        assert list(progress) == sorted(progress) and progress[0] < trace.progress == 1
        assert len(trace.warnings) == 1


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for scans in (2000, 20_000):
        path = write(tmp_path / "trace", scans)
        tracemalloc.start()
        try:
            assert sum(map(len, open_trace(path).blocks())) == scans
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_reading_text_does_not_import_h5py(tmp_path):
    script = "import sys, breathd.drivers.formats as f; f.open_trace(sys.argv[1]); sys.exit('h5py' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, write(tmp_path / "trace", 2)], check=True, cwd=tmp_path)


def test_blank_lines_under_a_wide_header_take_no_room(tmp_path):
    header = "time_s," + ",".join(map(str, range(1, 19_000)))
    (path := tmp_path / "trace").write_text(f"{header}\n0{',1' * 18_999}\n" + " \n" * 200_000)
    tracemalloc.start()
    try:
        assert sum(map(len, open_trace(path).blocks())) == 1
        assert tracemalloc.get_traced_memory()[1] < 100e6  # a row of floats for each line would be 30 GB
    finally:
        tracemalloc.stop()
