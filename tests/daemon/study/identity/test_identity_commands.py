"""From candidates to confirmed identities, through files and the commands."""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from breathd.daemon.gcms_files import load_ladder, load_library, load_sample
from breathd.daemon.study.identity.example import HEIGHT, INSTRUMENT, Sequenced, spike
from breathd.drivers.formats.gcms import read_spectra
from breathd.drivers.simulators.gcms import write_msp
from breathd.drivers.simulators.gcms_spectra import catalogue
from breathd.processing.gcms import GcmsSettings, RunContext, analyse_run
from breathd.records.gcms import Component

from support.processes import json_lines
from support.run_peers import send_gcms

PRESENT, ABSENT, SOLVENT = catalogue(False).breath[1:4]


def by_name(done):
    assert done.code == 0, done.err
    return {each["name"]: each for each in json_lines(done.out)}


def failed(verdict):
    return {check["criterion"]: check for check in verdict["checks"] if check["passed"] is False}


def build(study, example, *flags):
    return study("library", example / "standards.csv", "--library", example / "reference.msp", "-o", "own.msp", *flags)


def test_a_dilution_series_gives_a_clean_entry_that_confirms_its_compound_and_rejects_an_isomer(study, example):
    entries = by_name(build(study, example, "--json"))
    assert [ion["mz"] for ion in entries[PRESENT.name]["dropped"] if ion["share"] > 0.02] == [149]
    assert list(failed(entries[SOLVENT.name])) == ["blank"]
    present, _ = read_spectra("own.msp").spectra
    assert set(PRESENT.mz[PRESENT.intensity > 20]) <= set(present.mz) <= set(PRESENT.mz)
    assert present.intensity == pytest.approx(PRESENT.intensity[np.isin(PRESENT.mz, present.mz)], abs=15)
    assert present.retention_indices == pytest.approx(PRESENT.retention_indices, abs=1)

    verdicts = by_name(study("confirm", example / "samples.csv", "--library", "own.msp", "--json"))
    assert verdicts[PRESENT.name]["confirmed"] and verdicts[PRESENT.name]["on_breath"]["on_breath"]
    assert all(check["passed"] for check in verdicts[PRESENT.name]["checks"])
    assert not verdicts[ABSENT.name]["confirmed"] and list(failed(verdicts[ABSENT.name])) == ["samples", "index"]
    assert failed(verdicts[ABSENT.name])["index"]["missed_by"] == pytest.approx(7, abs=1)
    wide = study("confirm", example / "samples.csv", "--library", "own.msp", "--index-tolerance", 12, "--json")
    assert by_name(wide)[ABSENT.name]["confirmed"]

    ladder = load_ladder(example / "samples-ladder.cdf", GcmsSettings())
    context = RunContext(library=load_library(Path("own.msp")).library, ladder=ladder)
    results = analyse_run(load_sample(example / "breath-1.cdf").content, context=context)
    errors = {each.name: each.retention_index_error for each in results if isinstance(each, Component) and each.name}
    assert errors == pytest.approx({PRESENT.name: 0, ABSENT.name: 10}, abs=1.5)


def test_people_are_told_what_failed_and_by_how_much(study, example):
    reference = ("--library", example / "reference.msp")
    assert "short of 3 (on m/z" in study("standards", example / "standards.csv", *reference).out
    assert "149 (" in build(study, example).out
    done = study(
        "confirm", example / "samples.csv", "--library", "own.msp", "--compound", ABSENT.name, "--plot", "a.png"
    )
    assert "beyond 3" in done.out and "breath-1" in done.out and "0 of 1 confirmed" in done.out
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_plan_of_mixes_says_what_each_standard_holds(study, example):
    Path("c.csv").write_text(f"Name;Class\n{PRESENT.name};amines\n{ABSENT.name};Fatty acids\n=1+1;ketone\n")
    done = study("mixes", "c.csv", "--library", example / "reference.msp", "--apart", "acid,amine", "-o", "plan.csv")
    assert "3 compounds in 3 mixes" in done.out and "'=1+1' has no retention index" in done.err
    assert "3,'=1+1" in Path("plan.csv").read_text()
    Path("s.csv").write_text(f"sample,role,mix,file\na,standard,2,{example / 'level-3.cdf'}\n")
    verdicts = by_name(
        study("standards", "s.csv", "--library", example / "reference.msp", "--mixes", "plan.csv", "--json")
    )
    assert {name: each["accepted"] for name, each in verdicts.items()} == {ABSENT.name: True}


def test_without_a_ladder_internal_standards_carry_the_retention_to_another_sequence(study, example, tmp_path):
    lines = ["[analysis.gcms]", "internal_standards = [{ name = 'synthetic IS1' }, { name = 'synthetic IS2' }]"]
    Path("a.toml").write_text("\n".join(lines))
    write_msp([PRESENT, ABSENT, *catalogue(False).internal_standards], "reference.msp")
    ions = [each.mz[np.argsort(-each.intensity)[:2]].tolist() for each in catalogue(False).internal_standards]
    Path("b.toml").write_text(
        Path("a.toml").read_text().replace("1' }", f"1', mz = {ions[0]} }}").replace("2' }", f"2', mz = {ions[1]} }}")
    )
    rows = [f"l{level},standard,{level},{example}/level-{level}.cdf" for level in (3, 10, 30)]
    Path("s.csv").write_text("\n".join(["sample,role,level,file", *rows]))
    entries = by_name(
        study("library", "s.csv", "--library", "reference.msp", "-o", "own.msp", "--config", "a.toml", "--json")
    )
    assert [each["built"] for each in entries.values()] == [True, True, False, False]

    runs = Sequenced(tmp_path, replace(INSTRUMENT, retention_spread=0.01), "later")
    for n in range(3):
        runs.add(
            f"b{n}",
            "breath",
            [spike(PRESENT, 9 * HEIGHT), spike(PRESENT, 6 * HEIGHT, 15), spike(ABSENT, 9 * HEIGHT, 10)],
        )
    Path("t.csv").write_text("\n".join(["sample,file", *(f"b{n},b{n}.cdf" for n in range(3))]))
    verdicts = by_name(study("confirm", "t.csv", "--library", "own.msp", "--config", "b.toml", "--json"))
    assert verdicts[PRESENT.name]["confirmed"], failed(verdicts[PRESENT.name])
    assert list(failed(verdicts[ABSENT.name])) == ["samples", "relative_retention"]


def test_a_hybrid_ladder_gives_a_tolerance_for_each_way_of_indexing_and_settings_that_load(study, tmp_path):
    runs = Sequenced(tmp_path, replace(INSTRUMENT, ladder="hybrid", breath_compounds=12), "qc")
    for n in range(4):
        runs.add(f"qc{n}", "standard", [])
    runs.write()
    found = json_lines(study("tolerance", "qc.csv", "--json").out)
    assert [each["index_from"] for each in found] == ["hybrid", "alkanes", "fames", None]
    assert all(0.3 < each["tolerance"] < 3 for each in found[:3]) and found[0]["compounds"] > found[2]["compounds"]
    Path("a.toml").write_text("[identification]" + study("tolerance", "qc.csv").out.partition("[identification]")[2])
    assert study("tolerance", "qc.csv", "--config", "a.toml").code == 0


def test_a_stored_recording_gives_the_verdict_of_its_file(study, example, desk):
    recording = send_gcms(desk, (example / "breath-1.cdf").read_bytes()).recording
    Path("s.csv").write_text(
        f"sample,file,recording\na,{example}/breath-1.cdf,\nb,,{recording}\nc,{example}/breath-4.cdf,"
    )
    flags = ("--library", example / "reference.msp", "--ladder", example / "samples-ladder.cdf", "--data", desk.folder)
    verdict = by_name(study("confirm", "s.csv", *flags, "--json"))[PRESENT.name]
    a, b, _ = verdict["samples"]
    assert verdict["confirmed"] and a | {"sample": "b"} == b


def test_all_of_a_sheets_faults_are_named_by_row_and_nothing_is_written(study, example):
    rows = [
        "a,standard,1,absent.cdf",
        *(f"{row},{example}/blank.cdf" for row in ("b,standard,much", "c,standard,", "c,blank,")),
    ]
    Path("s.csv").write_text("\n".join(["sample,role,level,file", *rows]))
    done = study("library", "s.csv", "--library", example / "reference.msp", "-o", "own.msp")
    assert (done.code, done.out, Path("own.msp").exists()) == (2, "", False)
    for row, cause in ((2, "no such file"), (3, "not a number"), (4, "no level"), (5, "repeated")):
        assert any(f"row {row}" in line and cause in line for line in done.err.splitlines())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("confirm samples.csv", "give --library"),
        ("confirm samples.csv --library reference.msp --compound x", "no spectrum named 'x'"),
        ("confirm standards.csv --library reference.msp", "3 or more rows with the role 'breath'"),
        ("confirm samples.csv --library reference.msp --match 2000", "sample_match is 2000"),
        ("library standards.csv --library reference.msp -o reference.msp", "one of the inputs"),
        ("standards standards.csv --library reference.msp --mixes candidates.csv", "no column 'mix'"),
        ("mixes candidates.csv", "no column 'retention_index'"),
        ("mixes candidates.csv --apart acid", "must name two classes"),
    ],
)
def test_a_slip_is_named(study, example, monkeypatch, arguments, cause):
    monkeypatch.chdir(example)
    done = study(*arguments.split())
    assert (done.code, done.out) == (2, "") and cause in done.err


def test_an_unreadable_run_or_a_false_ladder_is_reported_and_the_rest_are_judged(study, example):
    Path("cut.cdf").write_bytes((example / "breath-1.cdf").read_bytes()[:300])
    rows = [f"b{n},,{example}/breath-{n}.cdf" for n in (1, 2, 3)]
    ladders = [f"{name},ladder,{example}/{name}.cdf" for name in ("blank", "samples-ladder")]
    Path("s.csv").write_text("\n".join(["sample,role,file", "cut,,cut.cdf", *ladders, *rows]))
    done = study("confirm", "s.csv", "--library", example / "reference.msp", "--json")
    assert done.code == 2 and json_lines(done.out)[0]["confirmed"]
    cut, ladder = done.err.splitlines()
    assert "row 2" in cut and "row 3" in ladder and "cannot be the ladder" in ladder


def test_breaths_that_cannot_be_read_are_not_taken_to_lack_the_compound(study, example):
    rows = [f"b{n},,{example}/samples.csv" for n in (1, 2, 3)]
    Path("s.csv").write_text("\n".join(["sample,role,file", f"air,background,{example}/blank.cdf", *rows]))
    done = study("confirm", "s.csv", "--library", example / "reference.msp")
    assert (done.code, done.out) == (2, "") and "3 breaths, and 0 could be read" in done.err
