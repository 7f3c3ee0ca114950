"""What is written is what real servers read."""

import math
from itertools import count
from urllib.parse import unquote

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from breathd.storage.influx.lines import line, series
from breathd.storage.influx.points import result_points

from support.influx import Influxd, VictoriaMetrics
from support.processes import Lab, wait_for

TEXT = st.text(st.sampled_from('ab5C0A %,="\\\n\r\t#\0é山'), min_size=1, max_size=8)
NOW_MS = 1_700_000_000_000
times_ns = count(NOW_MS * 10**6, 10**6)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("servers"))
    yield lab
    lab.close()


@pytest.fixture(scope="module")
def influxd(lab):
    (server := Influxd(lab).start()).query("CREATE DATABASE breathd")
    return server


@settings(max_examples=40)
@given(label=TEXT, text=TEXT, number=st.floats() | st.integers(-(2**53), 2**53))
@example(label="a\\", text="b\\", number=math.nan)
@example(label="a\nforged value=1", text='",forged="', number=1e100)
@example(label="%5C", text="\n", number=5e-324)
def test_any_label_text_and_number_come_back_from_influxd(influxd, label, text, number):
    time_ns = next(times_ns)
    point = line(series("any", {"label": label, "empty": "", "z": "z"}), {"text": text, "number": number}, time_ns)
    influxd.request("/write", point.encode(), db="breathd")
    (found,) = influxd.query(f'SELECT * FROM "any" WHERE time = {time_ns}')
    assert unquote(found.pop("label")) == label
    assert found.pop("text") == "".join(max(letter, " ") for letter in text)
    assert [float(found.pop("number"))] == [number] if math.isfinite(number) else "number" not in found
    assert found == {"time": time_ns, "z": "z"}


def test_a_point_with_no_value_is_not_written():
    assert line("a", {"x": math.inf, "y": None}, 0) is None


def test_victoria_metrics_reads_awkward_labels_alike_and_keeps_peaks_of_one_moment_apart(lab):
    server = VictoriaMetrics(lab).start()
    labels = ["a\\", "a\nb", 'a"b', '"', "a b,c=d", " ", "%5C", "\\", "山"]
    head = {"instrument": "i", "recording": "r", "time_ms": NOW_MS}
    results = [head | {"kind": "breath", "tracer": 'a" b\\', "intensity": {k: n for n, k in enumerate(labels)}}]
    results += [head | {"kind": "ims_peak", "index": index, "height": 10 + index} for index in (0, 1)]
    points = [point for n, result in enumerate(results) for point in result_points("s", n, result)]
    server.request("/api/v2/write", "\n".join(points).encode())
    wait_for(lambda: len(server.samples('{__name__=~"breath_channel_intensity|ims_peak_height"}')) == 11, "samples")
    found = {unquote(each["channel"]): each["value"] for each in server.samples("breath_channel_intensity")}
    assert found == results[0]["intensity"]
    assert sorted(each["value"] for each in server.samples("ims_peak_height")) == [10, 11]


def test_results_of_one_millisecond_are_all_kept_and_a_resend_adds_none(influxd):
    marks = [{"kind": "mark", "id": f"m{n}", "instrument": "i", "time_ms": NOW_MS, "t_s": n / 2 or 0} for n in range(3)]
    for _ in range(2):
        for n, mark in enumerate(marks, start=999_999):
            influxd.request("/write", "\n".join(result_points("s", n, mark)).encode(), db="breathd")
    found = sorted((point["id"], point["t_s"], point["time"] // 10**6) for point in influxd.points("mark"))
    assert found == [("m0", 0, NOW_MS), ("m1", 0.5, NOW_MS), ("m2", 1, NOW_MS)]
