"""A model that was trained on simulated samples gives a new one the same probability live as offline."""

import asyncio
import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from typer.testing import CliRunner

from breathd.daemon import predictor, workers
from breathd.daemon.cli import app
from breathd.daemon.settings import InstrumentSettings, load_settings
from breathd.daemon.writer import Writer
from breathd.drivers import GcmsSimSettings, open_trace, simulate_run, write_andi
from breathd.drivers.simulators.co2 import CO2_SCENARIOS, Co2Simulator
from breathd.processing import Analysis, Pipeline, Setup
from breathd.records import InputError, Prediction, RecordingPlan, Scans, decode_state, encode_state

from support.desk import Peer
from support.processes import Daemon, Subscriber, bare, json_lines, of_kind, wait_for
from support.studies import COMPOUNDS, SMALL, in_process, write_run
from support.traces import DESCRIPTION, LABELS, assert_same, breathing, write_csv

TRAINED = 8


def printed(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json_lines(done.stdout)


def trace(seed, level):
    scans = breathing(40, seed=seed)
    scans.values[:, 1] *= level
    return scans


def write_ims(path, seed, level):
    compounds = tuple(replace(c, amount=c.amount * (level if c.name == "marker" else 1)) for c in COMPOUNDS)
    write_run(path, replace(SMALL, compounds=compounds), seed=seed)


def write_gcms(path, seed, level):
    small = {"scans": 400, "breath_compounds": 3, "room_compounds": 2, "amount_spread": 0.01}
    write_andi(simulate_run(GcmsSimSettings(seed=seed, level=level, **small)).run, path)


def write_co2(path, seed, level):
    scans = Co2Simulator(replace(CO2_SCENARIOS["rest"], seed=seed, scan_s=0.05)).read(800)
    write_csv(path, Scans(scans.t_s, scans.values * level), ["co2"])


KINDS = {
    "ms": ("csv", lambda path, seed, level: write_csv(path, trace(seed, level))),
    "co2": ("csv", write_co2),
    "ims": ("mea", write_ims),
    "gcms": ("cdf", write_gcms),
}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """For each kind: KIND.json, the sheet KIND.csv that it was trained on, and a new sample that is somewhat ill."""
    folder, new = tmp_path_factory.mktemp("trained"), {}
    for kind, (ending, write) in KINDS.items():
        lines = ["sample,group,file"]
        for n in range(TRAINED):
            write(folder / f"{kind}{n}.{ending}", n, 1 + 0.4 * (n % 2) + 0.02 * n)
            lines.append(f"s{n},{['well', 'ill'][n % 2]},{kind}{n}.{ending}")
        (folder / f"{kind}.csv").write_text("\n".join(lines))
        write(new.setdefault(kind, folder / f"new-{kind}.{ending}"), 99, 1.36)
        (folder / f"new-{kind}.sheet.csv").write_text(f"sample,file\nnew,{new[kind].name}")
        quickly = ["--model", "single", "--group", "ill", "--repeats", 1, "--permutations", 0, "--jobs", 1]
        printed("study", "model", folder / f"{kind}.csv", *quickly, "-o", folder / f"{kind}.json")
    return folder, new


@pytest.fixture
def model(trained):
    return trained[0] / "ms.json"


def predictions(model, events, description=DESCRIPTION, **setup):
    pipeline = Pipeline(description, Setup(models={"m": model.read_text()}, **setup))
    results = [each for event in events for each in pipeline.feed(event)] + pipeline.finish()
    return [each for each in results if isinstance(each, Prediction)]


def test_each_kind_of_sample_gets_the_same_probability_live_as_offline(lab, trained):
    folder, new = trained
    daemon = Daemon(lab, *(flag for kind in KINDS for flag in ("--model", folder / f"{kind}.json"))).start()
    subscriber = Subscriber(lab, daemon.mqtt_port, "breathd/+/+/prediction")
    for replay in [lab.spawn(*daemon.replay(path, "--subject", "P7", instrument=kind)) for kind, path in new.items()]:
        assert replay.wait(120) == 0
    wait_for(lambda: sum(each["final"] for each in subscriber.payloads("prediction")) == len(KINDS), "predictions")
    for kind, path in new.items():
        flag = "--model", folder / f"{kind}.json"
        live = [bare(each) for each in subscriber.payloads("prediction") if each["instrument"] == kind]
        assert_same(live, of_kind(printed("analyze", path, *flag), "prediction"))
        assert_same(
            printed("study", "predict", folder / f"new-{kind}.sheet.csv", *flag), [live[-1] | {"sample": "new"}]
        )
        assert live[-1]["predicted"] == "ill" and 0.5 < live[-1]["probability"] < 1 and "warnings" not in live[-1]
        assert len(live) == (1 if kind in ("ims", "gcms") else live[-1]["breaths"] + 1)
    daemon.stop()


@pytest.mark.parametrize("kind", ["ms", "co2", "gcms"])
def test_a_training_sample_gets_the_probability_of_its_row_in_the_table(trained, tmp_path, kind):
    sheet, saved = trained[0] / f"{kind}.csv", json.loads((path := trained[0] / f"{kind}.json").read_text())
    (term,), rows = saved["terms"], printed("study", "table", sheet, "-o", tmp_path / "table.csv")
    values = np.array([row["values"][term["feature"]] for row in rows])
    expected = 1 / (1 + np.exp(-saved["intercept"] - term["coefficient"] * (values - term["centre"]) / term["scale"]))
    for source in (sheet, tmp_path / "table.csv"):
        found = printed("study", "predict", source, "--model", path, "--jobs", 1)
        assert [each["probability"] for each in found] == pytest.approx(expected, rel=1e-9)
        assert [each["predicted"] for each in found] == ["well", "ill"] * (TRAINED // 2)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(1, 199), max_size=4, unique=True))
def test_neither_blocks_nor_a_saved_state_change_a_prediction(trained, cuts):
    model, scans, state, found = trained[0] / "ms.json", trace(5, 1.2), None, []
    setup = Setup(models={"m": model.read_text()})
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), len(scans)], strict=True):
        pipeline = Pipeline(DESCRIPTION, setup, state)
        found += pipeline.feed(scans[start:end])
        state = decode_state(encode_state(pipeline.state), type(pipeline.state))
    found = [each.as_dict() for each in found + pipeline.finish() if isinstance(each, Prediction)]
    assert len(found) > 8
    assert_same(found, [each.as_dict() for each in predictions(model, [scans])])


def test_a_recording_keeps_its_model_through_a_restart_with_another(desk, model):
    desk.restart(models=(model,))
    scans, peer = trace(7, 1.3), Peer(desk)
    peer.hello()
    peer.stream_in(scans[:90])
    desk.restart()
    peer.hello()
    peer.stream_in(scans[90:])
    peer.end()
    expected = [each.probability for each in predictions(model, [scans])]
    assert [each["probability"] for each in desk.results("prediction")] == pytest.approx(expected)


OTHER_CHANNELS = replace(DESCRIPTION, channels=tuple(replace(c, label=f"x{c.label}") for c in DESCRIPTION.channels))


@pytest.mark.parametrize(
    ("name", "scale", "more", "cause", "reason"),
    [
        ("ms", 1, {"analysis": Analysis(method="peaks")}, "method", "end-tidal, and these by peaks"),
        ("ms", 1, {"description": OTHER_CHANNELS}, "sample", f"none of the model's channels: {LABELS[0]}"),
        ("ms", 1000, {}, "range", "far outside"),
        ("ims", 1, {}, "kind", "GC-IMS run"),
    ],
)
def test_a_sample_that_does_not_fit_is_told_why_once_and_at_its_end(trained, name, scale, more, cause, reason):
    scans = trace(1, 1.0)
    found = predictions(trained[0] / f"{name}.json", [Scans(scans.t_s, scans.values * scale)], **more)
    assert [(each.final, each.cause, each.probability) for each in found] == [(False, cause, None), (True, cause, None)]
    assert reason in found[-1].reason


def test_a_channel_with_no_values_is_not_taken_for_a_low_one(model):
    (scans := trace(1, 1.5)).values[:, 1] = np.nan
    final = predictions(model, [scans])[-1]
    assert final.breaths > 5 and (final.cause, final.probability) == ("unmeasured", None)


def test_only_a_breath_recording_is_predicted_and_one_with_no_breath_says_so(model):
    assert predictions(model, [trace(1, 1.0)], role="background") == []
    (only,) = predictions(model, [trace(1, 1.0)[:3]])
    assert (only.reason, only.breaths) == ("no breath was found", 0)


def test_other_settings_than_the_model_s_are_a_warning(model):
    final = predictions(model, [trace(1, 1.0)], analysis=Analysis().choosing(tracer=LABELS[1]))[-1]
    assert final.probability < 0.5 and "[analysis.breath]" in final.warnings[0]


def test_an_instrument_s_own_models_stand_in_place_of_the_station_s(desk, trained, model):
    own = {"a": InstrumentSettings(models=()), "b": InstrumentSettings(models=(trained[0] / "ims.json",))}
    desk.restart(models=(model, trained[0] / "gcms.json"), instruments=own)
    for name in "abc":
        (peer := Peer(desk, name)).hello()
        peer.send(trace(1, 1.0))
        peer.end()
    finals = [each for each in desk.results("prediction") if each["final"]]
    assert [(each["instrument"], each["model"], each.get("cause")) for each in finals] == [
        ("b", "ims", "kind"),
        ("c", "ms", None),
    ]


async def test_a_run_that_closed_before_a_stop_is_predicted_once_even_if_its_worker_dies(desk, trained, monkeypatch):
    desk.restart(models=(trained[0] / "ims.json",))
    run = open_trace(trained[1]["ims"])
    (peer := Peer(desk, description=run.description, plan=RecordingPlan())).hello()
    for block in run.blocks():
        peer.send(block)
    peer.end()
    desk.station.close()
    monkeypatch.setattr(predictor, "WORKER", ("false",))
    monkeypatch.setattr(workers, "RETRY_S", 0)
    for _ in range(2):
        writer = Writer(load_settings(data=desk.folder), desk.clock)
        follower = predictor.Predictor(desk.folder, writer)
        task = asyncio.create_task(follower.run())
        while await writer.look(lambda station, follower=follower: follower._next(station.log)):
            await asyncio.sleep(0.01)
        task.cancel()
        await writer.run(lambda station: station.log.save_cursor(predictor.CURSOR, 0))  # as a salvage may leave it
        writer.close()
    (only,) = desk.results("prediction")
    assert only["reason"] == "the process that measured it exited with status 1"


def test_a_model_that_cannot_be_used_is_named_before_any_work(monkeypatch, capsys, tmp_path, trained, model, desk):
    command, sheet = partial(in_process, monkeypatch, capsys), trained[0] / "ms.csv"
    (twin := tmp_path / "ms.json").write_text("{}")
    assert "ms.json: this is not a model" in command("study", "predict", sheet, "--model", twin).err
    assert "named 'ms' too" in command("analyze", trained[1]["ms"], "--model", model, "--model", twin).err
    (config := tmp_path / "a.toml").write_text('models = ["absent.json"]')
    assert load_settings(config).models == (tmp_path / "absent.json",)
    with pytest.raises(InputError, match=r"absent\.json: No such file"):
        Writer(load_settings(config, data=tmp_path / "data"), desk.clock)
    assert "Model ms: ill, with a probability of 0." in command("analyze", trained[1]["ms"], "--model", model).out
    assert command("study", "predict", sheet, "--model", model).out.splitlines()[1].split()[::4] == ["s0", "well"]
