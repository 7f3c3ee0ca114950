"""Retention deletes what is old, and nothing that is awaited or built on."""

import numpy as np
import pytest

from breathd.daemon.care import upkeep
from breathd.daemon.settings import InstrumentSettings, load_settings
from breathd.daemon.web.waveform import WaveformQuery, waveform
from breathd.records import Channel, Description, InputError, Scans, wire
from breathd.storage import Store, schema
from breathd.storage.care import deletion
from breathd.storage.care.retention import DAY_S, RetentionSettings
from breathd.storage.history import History
from breathd.storage.influx.settings import InfluxSettings
from breathd.storage.salvage.check import find_damage

from support.desk import Peer
from support.run_peers import GCMS, andi_bytes, begin, send_gcms, send_ims
from support.stores import Janitor, record
from support.traces import breathing

CO2 = Description(kind="co2", channels=(Channel("co2", unit="mmHg"),))


@pytest.fixture
def janitor(desk, monkeypatch):
    """Makes one with these ages, whose daemon has just started."""
    monkeypatch.setattr(upkeep, "PAUSE_S", 0)
    monkeypatch.setattr(upkeep, "MOST_MARKED", 2)
    made = []

    def start(scans_days=None, recordings_days=None, **settings):
        retention = RetentionSettings(scans_days=scans_days, recordings_days=recordings_days)
        made.append(Janitor(desk, retention=retention, **settings))
        made[-1].round(delivered=())
        return made[-1]

    yield start
    for each in made:
        each.upkeep.close()
    assert find_damage(desk.folder / schema.FILE_NAME) is None


def kept(desk):
    """Whether each recording that is left has its scans."""
    return {row["recording"]: row["scans_deleted_ms"] is None for row in desk.recordings()}


def test_nothing_is_deleted_by_default(desk, janitor):
    recording = record(desk)
    janitor().round(10_000 * DAY_S)
    assert kept(desk) == {recording: True}


def test_scans_go_first_and_the_recording_later(desk, janitor):
    janitor = janitor(10, 30)
    old = record(desk, subject="Ada", series="pilot")
    results = desk.results(recording=old)
    janitor.round(9 * DAY_S)
    new = record(desk)
    assert kept(desk) == {old: True, new: True}
    janitor.round(2 * DAY_S)
    assert kept(desk) == {old: False, new: True} and desk.results(recording=old) == results
    assert {scan["recording"] for scan in desk.scans()} == {new}
    with Store(desk.folder) as store, History.beside(desk.folder) as history:
        assert store.without_scans() == [old]
        readers = store.scans(recording=old), store.events(old), map(waveform, [history], [old], [WaveformQuery()])
        for reader in readers:
            with pytest.raises(InputError, match="were deleted on 2027-01-26"):
                list(reader)
    janitor.round(20 * DAY_S)
    assert kept(desk) == {new: False}
    assert desk.station.log.rows("SELECT name FROM series WHERE name NOT NULL UNION SELECT value FROM private") == []


def test_the_room_comes_back_in_bounded_steps(desk, janitor, monkeypatch):
    janitor = janitor(1)
    wide = Description(kind="ms", channels=tuple(Channel(str(mz)) for mz in range(1, 101)))
    record(
        desk, Scans(np.arange(2500.0), np.random.default_rng(0).random((2500, 100))), description=wide, role="ladder"
    )
    newer, sizes, step = record(desk, role="ladder"), [], deletion.step
    monkeypatch.setattr(deletion, "STEP_BYTES", 200_000)
    monkeypatch.setattr(
        deletion,
        "step",
        lambda log: sizes.append(log.rows("SELECT total(length(data)) FROM events")[0][0]) or step(log),
    )
    janitor.round(2 * DAY_S)
    assert sizes[0] > 1_800_000 and max(-np.diff(sizes)) < 250_000 and kept(desk)[newer] is False
    assert sum(path.stat().st_size for path in desk.folder.glob("breathd.sqlite*")) < 600_000


@pytest.mark.parametrize("behind", ["mqtt", "influx", "influx-scans"])
def test_nothing_goes_that_an_output_has_not_reached(desk, janitor, behind):
    janitor = janitor(1, 1, influx=InfluxSettings(url="http://127.0.0.1:1", channels=("59",)))
    recording, log = record(desk), desk.station.log
    ends = dict.fromkeys(("mqtt", "influx"), log.last_result()) | {"influx-scans": log.last_event()}
    desk.do(lambda _: [log.save_cursor(name, end - (name == behind)) for name, end in ends.items()])
    janitor.round(9 * DAY_S, delivered=())
    assert kept(desk) == {recording: True}
    desk.do(lambda _: log.save_cursor(behind, ends[behind]))
    janitor.round(delivered=())
    assert kept(desk) == {} and record(desk)


def test_an_open_recording_stays_and_ages_from_its_closing(desk, peer, janitor):
    janitor = janitor(1, 1)
    peer.send(breathing(10))
    janitor.round(50 * DAY_S)
    recording = peer.end().recording
    janitor.round(0.9 * DAY_S)
    assert kept(desk) == {recording: True}


@pytest.mark.parametrize(("days", "named", "lengths"), [(1, False, [100]), (None, False, [300]), (1, True, [300])])
def test_an_instrument_that_is_left_streaming_is_pruned_day_by_day(desk, peer, janitor, days, named, lengths):
    janitor, scans = janitor(days, days), breathing(20)
    if named:
        desk.start(subject="Ada")
    for at_s in (0, DAY_S, 2.1 * DAY_S):
        peer.hello()
        peer.send(Scans(scans.t_s + at_s, scans.values))
        janitor.round()
        desk.restart()
    assert [row["scans"] for row in desk.recordings()] == lengths


def test_a_clock_that_leaps_forward_ages_nothing(desk, janitor):
    running = janitor(8, 8)
    recording = record(desk)
    desk.clock.step_ms = 1000 * 3650 * DAY_S
    running.round(60)
    for _ in range(5):  # nor does a daemon that keeps starting under it
        janitor(8, 8).round(60)
    desk.clock.step_ms *= 2
    janitor(8, 8).round(5.9 * DAY_S)  # two days of this leap are believed, as they would be of a weekend
    assert kept(desk) == {recording: True}


def test_the_nights_that_a_daemon_is_off_count(desk, janitor):
    janitor(8, 8)
    record(desk)
    for _ in range(8):
        assert kept(desk)
        desk.clock.now_s += DAY_S
        janitor(8, 8).round()
    assert kept(desk) == {}


def test_references_stay_while_something_builds_on_them(desk, janitor):
    janitor = janitor(10, 30)

    def standard(ppb, series):
        scans = Scans(np.arange(40.0), np.random.default_rng(ppb).normal(50 + ppb * np.array([0, 2, 0, 0]), 1, (40, 4)))
        return record(desk, scans, role="standard", series=series, ppb={"acetone": ppb})

    outdated, used = ([standard(ppb, name) for ppb in (0, 100, 400)] for name in ("first", "second"))
    unused, air = record(desk, role="background"), record(desk, role="background")
    janitor.round(25 * DAY_S)
    breath = record(desk, background=air)
    in_force = [*(standard(ppb, "third") for ppb in (0, 100, 400)), record(desk, role="background")]
    janitor.round(6 * DAY_S)
    assert set(kept(desk)) == {*used, air, breath, *in_force} and not {unused, *outdated} & set(kept(desk))
    assert kept(desk)[air]
    janitor.round(100 * DAY_S)
    assert set(kept(desk)) == set(in_force)
    assert desk.results("target", recording=record(desk, background="latest"))[0]["unit"] == "ppb"


def test_the_runs_of_a_series_go_together(desk, janitor):
    janitor = janitor(recordings_days=30)
    first = send_ims(desk, series="study").recording
    janitor.round(25 * DAY_S)
    second = send_ims(desk, seed=1, series="study").recording
    janitor.round(10 * DAY_S)
    assert kept(desk) == {first: False, second: True} and desk.results("ims_feature", recording=first)
    janitor.round(30 * DAY_S)
    assert kept(desk) == {}


def test_a_file_that_two_runs_share_goes_with_the_second_and_is_not_taken_again(desk, janitor, tmp_path):
    janitor, data = janitor(recordings_days=10), andi_bytes(tmp_path, scans=300)
    first = send_gcms(desk, data, series="a", stream="first")
    janitor.round(6 * DAY_S)
    second = send_gcms(desk, data, series="b").recording
    janitor.round(6 * DAY_S)
    with Store(desk.folder) as store:
        assert list(kept(desk)) == [second] and b"".join(store.run_file(second)) == data
    janitor.round(6 * DAY_S)
    assert desk.station.log.rows("SELECT * FROM chunks") == []
    desk.restart()
    assert begin(desk, GCMS, stream="first").hello() == first and kept(desk) == {}


def test_a_plan_stays_while_a_backlog_may_come_for_it(desk, peer, janitor):
    janitor, scans = janitor(1, 1), breathing(60)
    recording = desk.start(subject="Ada")
    peer.send(scans[:50])
    desk.clock.now_s = 40
    desk.stop()
    desk.tick(4000)
    janitor.round(5 * DAY_S)
    assert kept(desk) == {recording: False}
    peer.hello()
    assert isinstance(peer.send(scans[50:100], late=True), wire.Ack)
    assert [row["subject"] for row in desk.recordings()] == ["Ada", "Ada"]


def test_a_capnograph_s_scans_stay_until_gating_has_read_them(desk, janitor):
    settings = {"instruments": {"cms": InstrumentSettings(capnograph="capno")}}
    desk.restart(**settings)
    janitor, spectrometer = janitor(1, 1, **settings), Peer(desk)
    spectrometer.hello()
    spectrometer.send(breathing(1))
    co2 = record(desk, Scans(np.arange(0, 30, 0.05), np.ones((600, 1))), "capno", CO2)
    janitor.round(5 * DAY_S)
    assert kept(desk)[co2]
    spectrometer.end()
    janitor.round()
    assert co2 not in kept(desk)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("scans_days = 0", "retention.scans_days"), ("scans_days = 9\nrecordings_days = 8", "more than")],
)
def test_ages_that_make_no_sense_are_refused(tmp_path, text, cause):
    (path := tmp_path / "a.toml").write_text(f"[retention]\n{text}")
    with pytest.raises(InputError, match=cause):
        load_settings(path)
