"""Checks the store, the broker and the database against what the drivers were given."""

import json
import re
from collections import Counter

import numpy as np

from breathd.drivers import open_trace
from breathd.drivers.link.replay import BytesReplay, Replay
from breathd.processing import Pipeline, Setup
from breathd.records import Gap, Scans
from breathd.records.recordings import RecordingPlan
from breathd.storage import Store

from support.ordeal import instrument
from support.ordeal.drivers import SECRET
from support.processes import Daemon, bare
from support.traces import assert_same

ID = re.compile(r"\b[rs][0-9a-f]{12}\b")


def audit(rig, report):
    with Store(rig.daemon.data) as store:
        checks = [(driver.name, _live, driver) for driver in rig.live]
        checks += [("replays", _replays), ("broker", _broker), ("database", _database), ("alarms", _alarms)]
        for name, check, *arguments in [*checks, ("logs", _logs)]:
            try:
                check(rig, store, report.figures, *arguments)
            except AssertionError as error:
                report.failures.append(f"{name}: {str(error)[:1500]}")


def _results(store, recording):
    return [bare(each) for each in store.results(recording=recording) if each["kind"] not in ("alarm", "recording")]


def _live(rig, store, figures, driver):
    """Each scan that `send` returned from, once, in order and under its subject; a gap wherever some are missing."""
    description, scan_s, _ = instrument.KINDS[driver.kind]
    offered = [number for life in driver.lives for number in life.offered]
    truth = instrument.scans_of(driver.kind, 0, max(offered) + 1).values
    number_of, stored = {truth[number].tobytes(): number for number in offered}, []
    for row in sorted(store.recordings(driver.name), key=lambda row: row["time_ms"]):
        events, numbers, last_s, announced = list(store.events(row["recording"])), [], None, False
        for event in events:
            announced |= isinstance(event, Gap)
            for t_s, values in zip(event.t_s, event.values, strict=True) if isinstance(event, Scans) else ():
                assert values.tobytes() in number_of, f"a scan was stored that was never sent: {values}"
                number = number_of[values.tobytes()]
                if numbers and not announced:
                    assert number == numbers[-1] + 1, f"scan {number} follows {numbers[-1]} with no gap"
                    assert abs(t_s - last_s - scan_s) < 1e-6, f"scan {number} has the wrong time"
                numbers.append(number)
                last_s, announced = t_s, False
        _check_subject(rig, driver, row["subject"], numbers)
        stored += numbers
        if numbers:
            pipeline = Pipeline(description, Setup(gated=driver.name == "gated"))
            found = [result for event in events for result in pipeline.feed(event)] + pipeline.finish()
            expected = [json.loads(json.dumps(result.as_dict())) for result in found if result.stored]
            assert_same(results := _results(store, row["recording"]), expected, row["recording"])
            figures["live results compared"] += len(results)
            figures["gaps"] += row["gaps"]
            figures.update(f"gated breaths by {each['gating']}" for each in results if each.get("gating"))
    assert stored == sorted(set(stored)), "scans are stored twice, or out of order"
    owed = {number for life in driver.lives for number in life.sent if number < life.at_risk_from}
    assert not (lost := sorted(owed - set(stored))), f"{len(lost)} scans are lost, from {lost[0]} on"
    assert figures["gaps"] <= sum(len(each.lives) - 1 for each in rig.live), "there are more gaps than restarts"
    figures["live scans"] += len(stored)
    figures["live scans lost to a kill on a full disk"] += len({n for e in driver.lives for n in e.sent} - set(stored))


def _check_subject(rig, driver, subject, numbers):
    starts = rig.starts if driver is rig.live[0] else []
    for number in numbers[:1] + numbers[-1:]:
        at_ms = driver.acquired_ms(number)
        surely, maybe = (sum(start[i] <= at_ms + slack for start in starts) for i, slack in ((2, -1), (1, 1)))
        allowed = [None, *(start.subject for start in starts)][surely : maybe + 1]
        assert subject in allowed, f"scan {number} is under {subject}, and was acquired under {allowed}"


def _replays(rig, store, figures):
    """Against a second daemon, which gets the same files at full speed and has no fault."""
    calm = Daemon(rig.lab)
    calm.data = rig.lab.folder / "undisturbed"
    calm.start()
    for driver in rig.replayers:
        for path in driver.files:
            plan = RecordingPlan(subject=SECRET, source=path.name)
            if driver.kind == "gcms":
                replay = BytesReplay(path, driver.name, plan)
            else:
                replay = Replay(open_trace(path), driver.name, plan, np.inf, lambda _: None)
            replay.run(calm.endpoint, rig.lab.folder / "bookmarks", False, lambda _: None)
    calm.stop()
    with Store(calm.data) as other:
        for driver in rig.replayers:
            (scans, results), (their_scans, their_results) = (_all_of(each, driver) for each in (store, other))
            assert len(scans) == len(driver.files), f"{driver.name} has {len(scans)} recordings of {len(driver.files)}"
            assert scans == their_scans, f"the scans of {driver.name} differ"
            assert_same(results, their_results, driver.name)
            figures["replayed files"] += len(scans)
            figures["replayed scans"] += sum(row["scans"] for row in store.recordings(driver.name))
            figures["replayed results compared"] += len(results)


def _all_of(store, driver):
    """Each recording's data as bytes, and all results with their random ids numbered. A replay that was killed
    before it had sent anything leaves a recording with no scans."""
    data, results, ids = [], [], {}
    for recording in [row["recording"] for row in store.recordings(driver.name) if row["scans"] or row["error"]]:
        if driver.kind == "gcms":
            data.append(b"".join(store.run_file(recording)))
        else:
            data.append(b"".join(np.column_stack([e.t_s, e.values]).tobytes() for e in store.events(recording)))
        for result in store.results(recording=recording):
            if result["kind"] != "alarm":
                text = json.dumps({key: value for key, value in result.items() if key != "time_ms"})
                results.append(json.loads(ID.sub(lambda found: str(ids.setdefault(found[0], len(ids))), text)))
    return data, results


def _broker(rig, store, figures):
    """It has acknowledged every stored result, and was never offered another content under that id, nor another id."""
    stored = {}
    for result in store.results():
        assert result["id"] not in stored, f"two results have the id {result['id']}"
        stored[result["id"]] = {key: value for key, value in result.items() if key not in ("subject", "source", "note")}
    offered, taken = (
        [message for payload in payloads if payload.startswith(b"{") and "id" in (message := json.loads(payload))]
        for payloads in (rig.to_broker.offered, rig.to_broker.taken)
    )
    times = Counter(message["id"] for message in taken)
    assert not (missed := [id_ for id_ in stored if not times[id_]]), f"{len(missed)} never came: {stored[missed[0]]}"
    for message in offered:
        figures["previews"] += message.get("preview", False)
        # An alarm goes out before it is stored, and a kill can come in between.
        if message["kind"] not in ("trace", "ims_spectrum") and (message["kind"] != "alarm" or message["id"] in stored):
            message.pop("late", None)
            assert message == stored.get(message["id"]), f"{message} is not what the store has under that id"
    figures["results that the broker took"] = len(stored)
    figures["of those, more than once"] = sum(times[id_] > 1 for id_, each in stored.items() if each["kind"] != "alarm")


def _database(rig, store, figures):
    def key(breath):
        return breath["id"], breath["start_s"], breath["end_s"]

    held, breaths = (Counter(map(key, each)) for each in (rig.database.points("breath"), store.results("breath")))
    assert held == breaths, f"it lacks {list(breaths - held)[:3]}, and has too many of {list(held - breaths)[:3]}"
    figures["breaths in InfluxDB"] = held.total()


def _alarms(rig, store, figures):
    """Every subject breathes steadily throughout."""
    raised = [alarm for alarm in store.results("alarm") if alarm["state"] == "active"]
    figures["technical alarms"] = len(raised)
    assert not (false := [alarm for alarm in raised if alarm["category"] != "technical"]), false[0]


def _logs(rig, store, figures):
    for path in [*rig.lab.folder.glob("*.err"), *rig.lab.folder.glob("*.log")]:
        for line in path.read_text(errors="replace").splitlines():
            assert SECRET not in line and "Traceback" not in line, f"{path}: {line}"
    assert not any(SECRET.encode() in payload for payload in rig.to_broker.offered), "a subject went to the broker"
