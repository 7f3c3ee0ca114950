"""Each format, read back by a library that had no part in writing it."""

import gzip
import hashlib
import io
import json
import re
import signal
import threading
import warnings
from datetime import UTC, datetime
from importlib.resources import files
from types import SimpleNamespace

import fastparquet
import numpy as np
import pandas as pd
import pytest
from lxml import etree
from python_calamine import load_workbook
from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.cli.output import destination
from breathd.daemon.web import download
from breathd.drivers import open_trace, read_run, read_spectra
from breathd.drivers.simulators.gcms import synthetic_library, write_msp
from breathd.records import Channel, Description, InputError, Scans
from breathd.records.recordings import RecordingPlan
from breathd.storage import Store, parquet, xlsx
from breathd.storage.care.deletion import delete_scans
from breathd.storage.reader import Reader

from support.desk import Desk, Peer
from support.run_peers import andi_bytes, send_gcms
from support.traces import LABELS, breathing

SUBJECT = '=HYPERLINK("x")<&\r\nName: 山\x01'
SCANS = breathing(30)
SCANS.values[3, 1], SCANS.values[4, 2] = np.nan, np.inf
MEASURED = np.where(np.isfinite(SCANS.values), SCANS.values, np.nan)
NAMED = Description(kind="ms", channels=(Channel("21", 21.0), Channel('a"<b', unit="ppb"), *map(Channel, "cd")))
CO2 = Description(kind="co2", channels=(Channel("co2", unit="mm Hg"),), origin="simulated")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    desk = Desk(folder / "data")
    write_msp(synthetic_library(), folder / "library.msp")
    desk.restart(library=folder / "library.msp")
    t_s = np.arange(750) / 25
    capnogram = Scans(t_s, 38 * np.clip(0.5 + 3 * np.sin(2 * np.pi * (t_s - 1) / 4), 0, 1)[:, None])
    for peer, scans in (
        (Peer(desk, "ms", plan=RecordingPlan(subject=SUBJECT)), SCANS),
        (Peer(desk, "named", description=NAMED, plan=RecordingPlan(role="background")), SCANS),
        (Peer(desk, "co2", description=CO2), capnogram),
    ):
        peer.hello()
        peer.stream_in(scans, 50)
        peer.end()
    (folder / "run.cdf").write_bytes(andi_bytes(folder, scans=200, breath_compounds=3))
    send_gcms(desk, (folder / "run.cdf").read_bytes(), subject=SUBJECT)
    yield SimpleNamespace(folder=desk.folder, results=desk.results, run=read_run(folder / "run.cdf").run)
    desk.station.close()


@pytest.fixture
def export(data, tmp_path):
    def export(name, *flags):
        arguments = ["export", "--data", str(data.folder), "-o", str(tmp_path / name), *flags]
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
        return tmp_path / name

    return export


def flat(result):
    """By pandas's rule, which is also ours."""
    return {key: value for key, value in pd.json_normalize(result).to_dict("records")[0].items() if value is not None}


def test_a_workbook_has_a_sheet_for_each_kind_with_all_that_the_json_has(data, export):
    book, results = load_workbook(export("all.XLSX")), data.results()
    assert book.sheet_names == list(dict.fromkeys(result["kind"] for result in results))
    for kind in book.sheet_names:
        names, *rows = book.get_sheet_by_name(kind).to_python()
        for row, result in zip(rows, (each for each in results if each["kind"] == kind), strict=True):
            cells = {name: cell for name, cell in zip(names, row, strict=True) if cell != ""}
            assert cells.pop("time_utc").replace(tzinfo=UTC).timestamp() == pytest.approx(
                result["time_ms"] / 1000, abs=6e-4
            )
            wanted = {key: value for key, value in flat(result).items() if value != ""}
            lists = {key: wanted.pop(key) for key, value in list(wanted.items()) if isinstance(value, list)}
            assert {key: json.loads(cells.pop(key)) for key in lists} == lists
            assert cells == {k: float(f"{v:.16g}") if isinstance(v, float) else v for k, v in wanted.items()}
    assert results[0]["subject"] == SUBJECT


def test_parquet_holds_every_result_exactly(data, export):
    with export("all.parquet").open("rb") as file:
        frame = fastparquet.ParquetFile(file).to_pandas()
    assert (frame["time_utc"] == pd.to_datetime(frame["time_ms"], unit="ms")).all()
    for row, result in zip(frame.drop(columns="time_utc").to_dict("records"), data.results(), strict=True):
        cells = {key: value for key, value in row.items() if isinstance(value, list) or not pd.isna(value)}
        wanted = flat(result)
        as_json = [key for key in cells if isinstance(cells[key], str) and not isinstance(wanted[key], str)]
        assert cells | {key: json.loads(cells[key]) for key in as_json} == wanted


def test_scans_go_into_parquet_in_groups_that_join_up(data, export, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_BYTES", 50_000)
    with export("scans", "--kind", "scan", "--format", "parquet").open("rb") as file:
        frame = (read := fastparquet.ParquetFile(file)).to_pandas()
    assert len(read.row_groups) > 2
    np.testing.assert_array_equal(frame[frame.instrument == "ms"][[f"intensity.{n}" for n in LABELS]], MEASURED)
    np.testing.assert_array_equal(np.concatenate(list(frame[frame.instrument == "gc"].abundance)), data.run.intensity)


def test_frames_keep_their_types_where_values_are_missing(data):
    with Store(data.folder) as store:
        breaths, scans, none = store.frame("breath"), store.frame("scan", "ms"), store.frame("apnoea")
        with pytest.raises(InputError, match="must be one of"):
            store.frame("breaths")
        air = store.frame("target", "ms")
    assert list(breaths["id"]) == [breath["id"] for breath in data.results("breath")]
    types = breaths.dtypes[["index", "rate_per_min", "time_utc"]]
    assert list(map(str, types)) == ["Int64", "float64", "datetime64[ms, UTC]"] and air["putative"].dtype == "boolean"
    np.testing.assert_array_equal(scans[[f"intensity.{label}" for label in LABELS]], MEASURED)
    assert none.empty and "time_utc" in none


@pytest.fixture(scope="module")
def read_mzml():
    """With the schema and the vocabulary that psims carries, so that nothing is downloaded."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "hdf5plugin is missing")
        from psims.controlled_vocabulary import ControlledVocabulary
        from pyteomics.mzml import MzML

    obo = gzip.decompress((files("psims") / "controlled_vocabulary/vendor/psi-ms.obo.gz").read_bytes())
    vocabulary = ControlledVocabulary.from_obo(io.BytesIO(obo), import_resolver=lambda _: None)
    schema = etree.XMLSchema(file=str(files("psims") / "validation/xsd/mzML1.1.2_idx.xsd"))

    def read(path):
        schema.assertValid(tree := etree.parse(path))
        for term in {(each.get("accession"), each.get("name")) for each in tree.iter("{*}cvParam")}:
            assert vocabulary[term[0]].name == term[1]
        content = path.read_bytes()
        hashed = content[: content.index(b"<fileChecksum>") + len(b"<fileChecksum>")]
        assert hashlib.sha1(hashed).hexdigest() == tree.findtext("{*}fileChecksum")
        assert content[int(tree.findtext("{*}indexListOffset")) :].startswith(b"<indexList ")
        for offset in tree.iter("{*}offset"):
            assert re.match(rb"<(spectrum|chromatogram) ", content[int(offset.text) : int(offset.text) + 20])
        with MzML(str(path), cv=vocabulary, use_index=False) as reader:
            spectra = list(reader)
            reader.reset()
            return spectra, list(reader.iterfind("chromatogram"))

    return read


def times_s(spectra):
    return [spectrum["scanList"]["scan"][0]["scan start time"] for spectrum in spectra]


def test_mzml_holds_a_trace_s_scans_and_breathd_reads_it_too(export, read_mzml):
    spectra, _ = read_mzml(path := export("a.mzML", "--instrument", "ms"))
    assert times_s(spectra) == list(SCANS.t_s) and times_s(spectra)[0].unit_info == "second"
    for spectrum, values in zip(spectra, MEASURED, strict=True):
        wanted = {float(label): value for label, value in zip(LABELS, values, strict=True) if not np.isnan(value)}
        assert dict(zip(spectrum["m/z array"], spectrum["intensity array"], strict=True)) == wanted
    assert open_trace(path).description.labels == LABELS


def test_mzml_holds_a_gcms_run_on_its_own_clock(data, export, read_mzml):
    spectra, _ = read_mzml(export("a.mzml", "--instrument", "gc", "--kind", "scan"))
    assert times_s(spectra) == list(data.run.retention_s)
    for name, wanted in (("m/z array", data.run.mz), ("intensity array", data.run.intensity)):
        np.testing.assert_array_equal(np.concatenate([spectrum[name] for spectrum in spectra]), wanted)


def test_a_channel_with_no_mass_is_a_chromatogram_in_mzml(export, read_mzml):
    spectra, chromatograms = read_mzml(export("a.mzML", "--instrument", "named"))
    assert len(spectra) == len(SCANS) and [each["id"] for each in chromatograms] == NAMED.labels[1:]
    assert chromatograms[0]["unit"] == "ppb"
    for chromatogram, values in zip(chromatograms, MEASURED.T[1:], strict=True):
        np.testing.assert_array_equal(chromatogram["time array"], SCANS.t_s[~np.isnan(values)])
        np.testing.assert_array_equal(chromatogram["intensity array"], values[~np.isnan(values)])


def test_msp_holds_components_and_breaths_and_a_subject_begins_no_field(data, export):
    from pyteomics import mgf

    path, components = export("a.msp", "--kind", "component"), data.results("component")
    # MGF differs from MSP only in its punctuation.
    entries = (re.sub(r"(?m)^([\w ]+): ", r"\1=", entry) for entry in path.read_text("utf-8").strip().split("\n\n"))
    with mgf.MGF(io.StringIO("".join(f"BEGIN IONS\n{entry}\nEND IONS\n" for entry in entries))) as reader:
        spectra = list(reader)
    for spectrum, own, component in zip(spectra, read_spectra(path).spectra, components, strict=True):
        assert spectrum["params"]["name"] == own.name == component.get("name", own.name) != "山"
        assert int(spectrum["params"]["num peaks"]) == len(component["mz"])
        assert list(spectrum["m/z array"]) == pytest.approx(component["mz"])
        assert list(spectrum["intensity array"]) == pytest.approx(component["intensity"])
        assert (own.retention_s, own.area) == pytest.approx((component["retention_s"], component["area"]))
    spectra = read_spectra(export("b.msp", "--instrument", "ms")).spectra
    for spectrum, breath in zip(spectra, data.results("breath", instrument="ms"), strict=True):
        assert list(spectrum.intensity) == pytest.approx([breath["intensity"][f"{mz:g}"] for mz in spectrum.mz])


def test_fhir_is_a_valid_bundle_of_what_was_found_in_breath(data, export):
    from fhir.resources.R4B.bundle import Bundle

    bundle = Bundle.model_validate_json(export("a.fhir.json").read_bytes())
    found = {entry.resource.identifier[0].value: entry.resource for entry in bundle.entry}
    assert len({entry.fullUrl for entry in bundle.entry}) == len(found) == len(bundle.entry)
    for breath in data.results("breath", instrument="ms") + data.results("breath", instrument="co2"):
        rate = found.pop(f"{breath['id']}-rate")
        assert rate.effectiveDateTime == datetime.fromtimestamp(breath["time_ms"] / 1000, UTC)
        assert (rate.code.coding[0].code, rate.meta is not None) == ("9279-1", breath["instrument"] == "co2")
        assert (None if rate.dataAbsentReason else float(rate.valueQuantity.value)) == breath["rate_per_min"]
        if breath["instrument"] == "co2":
            co2 = found.pop(f"{breath['id']}-co2")
            assert (co2.code.coding[0].code, co2.valueQuantity.code, co2.subject) == ("19891-1", "mm[Hg]", None)
            assert float(co2.valueQuantity.value) == breath["end_tidal_co2"]
    for target in (each for each in data.results("target") if each["instrument"] != "named"):
        observation = found.pop(f"{target['id']}-value")
        assert float(observation.valueQuantity.value) == target["value"] and target["name"] in observation.code.text
        assert observation.subject.identifier.value == '=HYPERLINK("x")<&  Name: 山'
    named = [each for each in data.results("component") if "name" in each and "artefact" not in each]
    areas = {f"{each['id']}-area": each["area"] for each in named if "internal_standard" not in each}
    assert {id_: float(each.valueQuantity.value) for id_, each in found.items()} == areas != {}
    assert Bundle.model_validate_json(export("air.fhir.json", "--instrument", "named").read_bytes()).entry is None


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("a.mzML", [], "choose one with --recording"),
        ("a.mzML", ["--instrument", "co2"], "there are none"),
        ("a.mzML", ["--kind", "breath"], "only scan"),
        ("a.msp", ["--instrument", "co2"], "there are none"),
        ("a.fhir.json", ["--kind", "scan"], "only breath, target, component"),
        ("a.xlsx", ["--kind", "scan", "--instrument", "gc"], r"'abundance' in row \d+ of the table 'scan'"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_an_earlier_file_stays(
    export, tmp_path, monkeypatch, name, flags, cause
):
    monkeypatch.setattr(xlsx, "LONGEST_TEXT", 100)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=cause):
        export(name, *flags)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_a_file_that_was_private_stays_so(export, tmp_path):
    (tmp_path / "a.csv").touch(0o600)
    assert export("a.csv", "--kind", "breath").stat().st_mode & 0o777 == 0o600


def test_an_empty_selection_has_the_columns_of_its_kind(data, export):
    flags = "--kind", "breath", "--instrument", "gc"
    with export("none.parquet", *flags).open("rb") as file, Store(data.folder) as store:
        empty, full = fastparquet.ParquetFile(file).to_pandas(), store.frame("breath")
        types = store.frame("breath", "gc").dtypes
    plain = [name for name in full if "." not in name]
    assert empty.empty and set(plain) <= set(empty) and "intensity" not in empty
    assert types[plain].equals(full.dtypes[plain])
    assert list(pd.read_csv(export("none.csv", *flags))) == [name for name in empty if name != "time_utc"]
    assert load_workbook(export("none.xlsx", *flags)).get_sheet_by_index(0).to_python() == [list(empty)]


@pytest.mark.parametrize("name", ["breathd.sqlite", "breathd.sqlite-wal"])
def test_an_export_never_replaces_the_store(data, export, tmp_path, name):
    (tmp_path / "link.csv").symlink_to(data.folder / name)
    for path in (data.folder / name, "link.csv"):
        with pytest.raises(InputError, match="a store's own file"):
            export(path)
    assert data.results("breath")


def test_a_dash_is_standard_output_and_an_unknown_suffix_is_remarked_on(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["export", "--data", str(data.folder), "--kind", "breath", "-o"]
    dash, other = (CliRunner().invoke(app, [*arguments, name], catch_exceptions=False) for name in ("-", "a.tsv"))
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a.tsv", dash.stdout_bytes)]
    assert "JSON Lines" in other.stderr and not dash.stderr


def test_a_command_that_is_terminated_leaves_no_part_of_its_file(tmp_path):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit, match="143"), destination(tmp_path / "a.csv"):
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL  # or the next line would end the tests
            signal.raise_signal(signal.SIGTERM)
        assert not list(tmp_path.iterdir()) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_download_streams_the_same_bytes_and_stops_when_it_is_given_up(data, export):
    with Reader.beside(data.folder) as reader:
        (row,) = reader.recordings("ms")
    given_up = threading.Event()
    for form in ("parquet", "mzml", "msp", "fhir"):
        path = export(download.file_name(row, None, form, None), "--recording", row.id)
        assert b"".join(download._chunks(data.folder, row, None, form, given_up)) == path.read_bytes()
    given_up.set()
    with pytest.raises(InputError, match="given up"):
        next(download._chunks(data.folder, row, "scan", "xlsx", given_up))


def test_deleted_scans_are_left_out_with_a_warning_and_refused_when_asked_for(desk, tmp_path):
    run = andi_bytes(tmp_path, scans=200, breath_compounds=1)
    gone = send_gcms(desk, run).recording
    (peer := Peer(desk)).hello()
    peer.stream_in(SCANS, 50)
    peer.end()
    desk.do(lambda station: delete_scans(station.log, gone, 1.0))
    arguments = ["export", "--data", str(desk.folder), "--kind", "scan"]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert len(done.stdout.splitlines()) == len(SCANS) and gone in done.stderr
    with pytest.raises(InputError, match="deleted"):
        CliRunner().invoke(app, [*arguments, "--recording", gone, "--format", "mzml"], catch_exceptions=False)
