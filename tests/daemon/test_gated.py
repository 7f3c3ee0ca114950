"""A spectrometer and its capnograph, through the daemon's writer."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.daemon.pairing import ASTRAY_S
from breathd.daemon.settings import InstrumentSettings
from breathd.daemon.web.waveform import WaveformQuery, waveform
from breathd.processing import Pipeline, Setup
from breathd.records import Paired, Scans, Tick, wire
from breathd.storage import Store
from breathd.storage.codec import unpack_event
from breathd.storage.history import History
from breathd.storage.queries import scans as scan_queries

from support.desk import START_MS, Desk, Peer
from support.gated_pairs import cms_pair
from support.processes import bare, of_kind
from support.traces import assert_same, write_csv

PAIRED = {"instruments": {"cms": InstrumentSettings(capnograph="capno")}}
DELAY_S = 1.5
WHOLE = cms_pair(delay_s=DELAY_S, seconds=70)
KEPT = [WHOLE.description.find(label) for label in (*WHOLE.exhaled[:6], "30", "31")]
MS = msgspec.structs.replace(WHOLE.description, channels=tuple(WHOLE.description.channels[i] for i in KEPT))
SCANS, CO2 = Scans(WHOLE.scans.t_s, WHOLE.scans.values[:, KEPT]), WHOLE.co2


class Bed:
    """Each stream has a clock of its own. A test speaks of true time, and moves the desk's clock itself."""

    def __init__(self, desk, co2_error_ms=0):
        desk.restart(**PAIRED)
        self.desk, self.ms = desk, Peer(desk, "cms", description=MS)
        self.co2 = Peer(desk, "capno", description=WHOLE.co2_description, clock_error_ms=co2_error_ms)
        self.zero_s, self.drift = {self.ms: 500.0, self.co2: 9000.0}, 0.0
        self.ms.hello(), self.co2.hello()

    def send(self, peer, scans, late=False):
        if len(scans):
            peer.seq += 1
            own_s = scans.t_s * (1 + self.drift * (peer is self.co2)) + self.zero_s[peer]
            time_ms = START_MS + 1000 * scans.t_s[0] + peer.clock_error_ms + self.desk.clock.step_ms
            header, frame = wire.pack_scans(peer.stream, peer.seq, float(time_ms), Scans(own_s, scans.values))
            assert isinstance(peer.say(msgspec.structs.replace(header, late=late), frame), wire.Ack)

    def run(self, first_s, last_s, co2_lag_s=0.0, ms=SCANS, co2=CO2):
        """A second at a time, with no CO2 if its lag is None."""
        for t_s in range(first_s, last_s):
            self.desk.clock.now_s = t_s + 1
            self.send(self.ms, between(ms, t_s, t_s + 1))
            if co2_lag_s is not None:
                self.send(self.co2, between(co2, t_s - co2_lag_s, t_s + 1 - co2_lag_s))
            self.desk.tick()

    def crash(self):
        self.desk.restart()  # without the pairing in its settings, since an open recording keeps its own
        self.ms.hello(), self.co2.hello()

    def breaths(self):
        return [bare(each) for each in self.desk.results("breath", instrument="cms")]

    def events(self, recording=None):
        with Store(self.desk.folder) as store:
            return list(store.events(recording or store.recordings("cms")[0]["recording"]))


def between(scans, first_s, last_s):
    return scans[slice(*scans.t_s.searchsorted([first_s, last_s]))]


def in_step(desk, **options):
    bed = Bed(desk, **options)
    bed.run(-5, 72)
    bed.ms.end()
    return bed


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("in-step"))
    breaths = in_step(desk).breaths()
    desk.station.close()
    assert len(breaths) > 12 and {breath["gating"] for breath in breaths} == {"co2"}
    return breaths


def test_the_delay_is_found_between_streams_with_clocks_of_their_own(expected):
    assert expected[-1]["delay_s"] == pytest.approx(DELAY_S, abs=SCANS.t_s[1])


@pytest.mark.parametrize(("error_ms", "seems_s"), [(3_600_000, DELAY_S), (-800, DELAY_S + 0.8)])
def test_a_host_whose_wall_clock_is_wrong_gates_the_same_scans(desk, expected, error_ms, seems_s):
    breaths = in_step(desk, co2_error_ms=error_ms).breaths()
    assert breaths[-1]["delay_s"] == pytest.approx(seems_s, abs=SCANS.t_s[1])
    assert [b["selected_end_s"] for b in breaths] == pytest.approx([b["selected_end_s"] for b in expected], abs=0.35)


@settings(max_examples=6)
@given(turns=st.lists(st.tuples(st.integers(0, 30), st.integers(1, 30), st.booleans()), min_size=1, max_size=8))
def test_no_order_of_arrival_and_no_crash_changes_a_breath(tmp_path_factory, expected, turns):
    bed = Bed(Desk(tmp_path_factory.mktemp("order")))
    ms, co2 = ([between(scans, t_s, t_s + 1) for t_s in range(-5, 72)] for scans in (SCANS, CO2))
    for ms_blocks, co2_blocks, crash in [*turns, (99, 0, False)]:
        for peer, blocks, count in ((bed.ms, ms, ms_blocks), (bed.co2, co2, co2_blocks)):
            for _ in range(min(count, len(blocks))):
                bed.send(peer, blocks.pop(0))
        if crash:
            bed.desk.restart(**PAIRED)
            bed.ms.hello(), bed.co2.hello()
    bed.ms.end()
    for block in co2:
        bed.send(bed.co2, block)
    assert_same(bed.breaths(), expected)
    bed.desk.station.close()


def test_a_recording_stays_open_for_its_last_co2_even_across_a_crash(desk, expected):
    bed = Bed(desk)
    bed.run(-9, 70, co2_lag_s=4)
    assert not bed.ms.end().ended
    bed.crash()
    assert not bed.ms.hello().ended
    bed.send(bed.co2, between(CO2, 66, 72))
    assert bed.ms.hello().ended and not any(isinstance(event, Tick) for event in bed.events())
    assert_same(bed.breaths(), expected)
    assert desk.results(instrument="cms")[-1]["state"] == "closed"


def test_a_gated_recording_is_reviewed_on_a_channel_that_shows_its_breaths(desk):
    bed = Bed(desk)
    bed.ms = Peer(desk, "cms", "reversed", msgspec.structs.replace(MS, channels=MS.channels[::-1]))
    bed.zero_s[bed.ms], desk.clock.now_s = 0.0, 6
    bed.ms.hello(), bed.co2.beat()
    bed.run(6, 40, ms=Scans(SCANS.t_s, SCANS.values[:, ::-1]))
    with History.beside(desk.folder) as history:
        (row,) = history.recordings("cms")
        assert bed.breaths()[-1]["tracer"] == "co2"
        assert waveform(history, row.id, WaveformQuery()).channel in WHOLE.exhaled


def test_past_the_lag_the_tracer_takes_over_and_recovery_repeats_that(desk, tmp_path):
    def story(bed, crash):
        bed.run(-5, 35)
        bed.run(35, 52, co2_lag_s=None)
        if crash:  # what is missing arrives now, and a recovery that went by the CO2 alone would use it
            bed.crash()
        bed.send(bed.co2, between(CO2, 35, 52))
        bed.run(52, 72)
        bed.ms.end()
        return bed.breaths()

    breaths, other = story(bed := Bed(desk), crash=True), Desk(tmp_path / "other")
    assert_same(breaths, story(Bed(other), crash=False))
    other.station.close()
    assert breaths[0]["gating"] == breaths[-1]["gating"] == "co2"
    assert {b["gating_reason"] for b in breaths if 38 < b["end_s"] < 44} == {"co2_late"}
    assert [b["index"] for b in breaths] == list(range(len(breaths)))
    pipeline = Pipeline(MS, Setup(gated=True))
    again = [result for event in bed.events() for result in pipeline.feed(event)] + pipeline.finish()
    assert_same([result.as_dict() for result in again if result.kind == "breath"], breaths)


def test_with_no_capnograph_at_all_a_recording_closes_after_the_lag(desk):
    bed = Bed(desk)
    bed.run(0, 30, co2_lag_s=None)
    bed.ms.end()
    desk.tick(4)
    assert not bed.ms.beat().ended
    desk.tick(1.1)
    assert bed.ms.beat().ended and {breath["gating"] for breath in bed.breaths()} == {"tracer"}


def test_the_wait_does_not_run_out_while_the_capnograph_delivers_its_backlog(desk, expected):
    bed = Bed(desk)
    for t_s in range(70):
        bed.send(bed.ms, between(SCANS, t_s, t_s + 1), late=True)
    bed.ms.end()
    for t_s in range(-5, 72):
        bed.send(bed.co2, between(CO2, t_s, t_s + 1), late=True)
        desk.tick(0.5)
    assert_same(bed.breaths(), expected)


def test_a_step_of_the_wall_clock_changes_nothing(desk, expected):
    bed = Bed(desk)
    bed.run(-5, 30)
    desk.clock.step_ms = -3_600_000
    bed.run(30, 72)
    bed.ms.end()
    assert_same(bed.breaths(), expected)


def test_gating_goes_on_across_the_recordings_and_streams_of_both(desk):
    bed = Bed(desk)
    bed.run(-5, 10)
    desk.start("capno", subject="P1")
    bed.run(10, 20)
    named = desk.start("cms", subject="P1")
    bed.run(20, 45)
    bed.co2.end()
    bed.co2 = Peer(desk, "capno", "another", WHOLE.co2_description)
    bed.zero_s[bed.co2] = 0.0
    bed.co2.hello()
    bed.run(45, 72)
    bed.ms.end()
    breaths = desk.results("breath", recording=named)
    assert len(breaths) >= 10 and {breath["gating"] for breath in breaths} == {"co2"}
    assert [b["delay_s"] for b in breaths] == pytest.approx([DELAY_S] * len(breaths), abs=SCANS.t_s[1])
    assert {recording["state"] for recording in desk.recordings() if recording["instrument"] == "cms"} == {"closed"}


@pytest.mark.parametrize("step_s", [-60, -3600, 3600])
def test_a_recording_that_begins_after_a_step_is_matched_with_the_co2_of_its_own_time(desk, step_s):
    bed = Bed(desk)
    bed.run(-5, 20)
    desk.clock.step_ms = 1000 * step_s
    bed.run(20, 30)
    named = desk.start("cms", subject="P1")
    bed.run(30, 72)
    paired = [event.event for event in bed.events(named) if isinstance(event, Paired)]
    (t_s, values) = np.concatenate([p.t_s for p in paired]), np.concatenate([p.values for p in paired])
    np.testing.assert_allclose(values[:, 0], np.interp(t_s - 500, CO2.t_s, CO2.values[:, 0]), atol=1e-3)


@pytest.mark.parametrize(("which", "jump_s"), [("co2", 120), ("co2", 8), ("co2", -4), ("ms", 120)])
def test_a_stream_whose_times_jump_as_its_driver_restarts_is_matched_again(desk, which, jump_s):
    bed, t_s = Bed(desk), np.arange(0, 100, 0.5)
    ms, co2 = Scans(t_s, np.ones((200, MS.width))), Scans(t_s, t_s[:, None])  # its value is the true time
    bed.run(0, 10, ms=ms, co2=co2)
    getattr(bed, which).gap("the driver was not running")
    bed.zero_s[getattr(bed, which)] += jump_s
    bed.run(16, 100, ms=ms, co2=co2)
    paired = [event.event for event in bed.events() if isinstance(event, Paired) and isinstance(event.event, Scans)]
    (t_s, true_s) = np.concatenate([p.t_s for p in paired]), np.concatenate([p.values[:, 0] for p in paired])
    assert (np.diff(t_s) > 0).all()
    np.testing.assert_allclose(t_s[-60:] - bed.zero_s[bed.ms], true_s[-60:], atol=1e-6)
    assert true_s[-1] == 99.5


def test_each_block_of_a_backlog_is_read_a_few_times_at_most(desk, monkeypatch):
    bed, reads, t_s = Bed(desk), [], np.arange(-300.0, 20)
    monkeypatch.setattr(scan_queries, "unpack_event", lambda data: reads.append(1) or unpack_event(data))
    bed.send(bed.ms, SCANS[:30])
    for row in range(len(t_s)):
        bed.send(bed.co2, Scans(t_s[row : row + 1], [[0.0]]), late=True)
    assert len(t_s) / 2 < len(reads) < 4 * len(t_s) and not desk.station.recorder.pairings.waiting()


def test_a_capnograph_on_which_the_daemon_keeps_failing_does_not_hold_up_its_spectrometer(desk):
    bed = Bed(desk)
    bed.run(0, 30, co2_lag_s=None)
    bed.ms.end()
    for _ in range(12):
        desk.do(lambda station: station.ingest.start_over("capno"))
        desk.tick(0.5)
    assert bed.ms.beat().ended


def test_clocks_that_drift_apart_never_make_the_co2_seem_late(desk):
    bed, t_s = Bed(desk), np.arange(8000.0)
    bed.drift = -1e-3  # 8 s in all
    for first_s in range(0, 8000, 20):
        block = t_s[first_s : first_s + 20]
        bed.send(bed.ms, Scans(block, np.ones((20, MS.width))))
        bed.send(bed.co2, Scans(block, np.zeros((20, 1))))
    paired_s = np.concatenate([event.event.t_s for event in bed.events() if isinstance(event, Paired)])
    assert (np.diff(paired_s) > 0).all() and np.abs(paired_s - 500 - t_s[: len(paired_s)]).max() < 1.2 * ASTRAY_S
    assert len(paired_s) == 8000


def test_analyze_gates_one_file_by_another(lab, tmp_path):
    write_csv(tmp_path / "ms.csv", SCANS, MS.labels)
    write_csv(tmp_path / "co2.csv", between(CO2, 0, 80), ["co2"])
    offline = of_kind(lab.json("analyze", "ms.csv", "--co2", "co2.csv"), "breath")
    assert {breath["gating"] for breath in offline} == {"co2"}
    assert offline[-1]["delay_s"] == pytest.approx(DELAY_S, abs=SCANS.t_s[1])
    write_csv(tmp_path / "later.csv", Scans(CO2.t_s + 1000, CO2.values), ["co2"])
    assert "must be on one clock" in lab.run("analyze", "ms.csv", "--co2", "later.csv").stderr
    assert "continuous breathing" in lab.refusal("analyze", "co2.csv", "--co2", "co2.csv")
