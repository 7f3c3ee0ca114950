import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.drivers import open_trace
from breathd.records import Gap, Scans
from breathd.storage.codec import pack_event, unpack_event

from support.needs import real_data


@given(arrays(st.sampled_from([np.float32, np.float64]), st.tuples(st.integers(1, 6), st.integers(1, 6))))
def test_scans_are_stored_without_loss(values):
    with np.errstate(invalid="ignore"):
        scans = Scans(1e9 + np.arange(len(values)) / 3, values)
    back = unpack_event(pack_event(scans))
    np.testing.assert_array_equal(back.t_s, scans.t_s)
    np.testing.assert_array_equal(back.values, scans.values)


def test_a_gap_keeps_its_reason():
    gap = Gap(start_s=1.0, end_s=2.5, reason="débranché")
    assert unpack_event(pack_event(gap)) == gap


def test_a_real_recording_takes_less_room_than_its_text():
    path = real_data("ms/ptr-viewer-10hz.txt")
    assert sum(len(pack_event(block)) for block in open_trace(path).blocks()) < 0.8 * path.stat().st_size
