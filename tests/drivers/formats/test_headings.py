import pytest

from breathd.records import Channel, InputError


@pytest.mark.parametrize(
    ("heading", "label", "mz", "unit"),
    [
        *((h, "59", 59, "") for h in ("59", "59.0", "X59", "m/z 59", "M/Z=59", "m.z.59", "mz_59", "m59", "59 amu")),
        ("m69.0690", "69.0690", 69.069, ""),
        ("m41.039 ", "41.039", 41.039, ""),
        ("69,07", "69.07", 69.07, ""),
        ("m59.04914..acetone...Conc.", "59.04914", 59.04914, ""),
        ("m59.049 (acetone) (Conc)", "59.049", 59.049, ""),
        ("m/z 59 [cps]", "59", 59, "cps"),
        ("88+ (30+)", "88", 88, ""),
        ("Acetone (ppb)", "Acetone", None, "ppb"),
        ("acetone_ppbv", "acetone", None, "ppbv"),
        ("CO2..mmHg.", "CO2", None, "mmHg"),
        ("CO2 %", "CO2", None, "%"),
        ("T (°C)", "T", None, "°C"),
        *(
            (h, h, None, "")
            for h in ("2-butanone", "1,3-butadiene", "13CO2", "X2.butanone", "Acetone (NO+)", "Acetone [M+H]", "0")
        ),
        *((h, h, None, "") for h in ("NO", "NO+", "methanol", "min", "Reaction Time", "Sample")),
    ],
)
def test_a_heading_gives_a_label_a_mass_and_a_unit(read, heading, label, mz, unit):
    name = "" if heading == label else heading.strip()
    assert read(f"time_s\t{heading}\n0\t7\n1\t5\n").channels == (Channel(label, mz, unit, name),)


def test_a_row_of_units_gives_units(read):
    trace = read("Time,59,CO2\n(min),[cps],%\n1,2,3\n")
    assert (trace.t_s, [channel.unit for channel in trace.channels]) == ([60], ["cps", "%"])


def test_a_repeated_mass_keeps_every_column(read):
    trace = read("RelTime\tm59.049 (Raw)\tm59.049 (Corr)\tm59.049 (Conc)\n0\t1\t2\t3\n")
    assert trace.labels == ["59.049", "59.049 (2)", "59.049 (3)"]
    assert (trace.channels[2].mz, trace.channels[2].name) == (59.049, "m59.049 (Conc)")
    assert trace.values.tolist() == [[1, 2, 3]]


def test_a_numbered_repeat_takes_no_other_label(read):
    assert read("time_s,a,a,a (2)\n0,1,2,3\n").labels == ["a", "a (3)", "a (2)"]


@pytest.mark.parametrize("heading", ["Cycle", "Scan no.", "#", "index", "No.", "Sample", "...1", "X1"])
def test_row_numbers_are_no_channel(read, heading):
    assert read(f"{heading},time_s,59\n1,0,7\n2,1,5\n").labels == ["59"]


@pytest.mark.parametrize(
    ("headings", "options", "kind"),
    [
        ("co2", {}, "co2"),
        ("CO₂ [kPa]", {}, "co2"),
        ("co2,59", {}, "ms"),
        ("signal", {}, "ms"),
        ("signal", {"kind": "co2"}, "co2"),
        ("co2", {"kind": "ms"}, "ms"),
    ],
)
def test_a_lone_co2_channel_is_a_capnogram(read, headings, options, kind):
    assert read(f"time_s,{headings}\n0{',1' * len(headings.split(','))}\n", **options).kind == kind


def test_listed_masses_pick_columns(read):
    content = "time_s,m59.049,m69.034,m69.070,m69.2,Flow\n0,1,2,3,4,5\n"
    assert read(content, masses=(69, 59.05)).values.tolist() == [[2, 3, 4, 1]]
    assert read(content, masses=(69.07,), mass_width=0.02).labels == ["69.070"]
    with pytest.raises(InputError, match=r"--masses lists 45, and no column has an m/z from 44\.5 to 45\.5"):
        read(content, masses=(45,))
