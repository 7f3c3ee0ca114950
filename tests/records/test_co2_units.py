import pytest
from scipy import constants

from breathd.records import Channel, Description, InputError
from breathd.records.co2 import co2_column, co2_unit, convert_co2


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("mmHg", 38), ("kPa", 38 * constants.torr / 1000), ("%", 5), ("ppm", 50_000), ("fraction", 0.05)],
)
def test_38_mmhg_in_each_unit_and_back(unit, expected):
    assert convert_co2(38, "mmHg", unit) == pytest.approx(expected)
    assert convert_co2(expected, unit, "mmHg") == pytest.approx(38)


def test_the_pressure_matters_only_between_a_share_and_a_partial_pressure():
    assert convert_co2(5, "%", "mmHg", 600) == pytest.approx(30)
    assert convert_co2(5, "%", "ppm", 600) == pytest.approx(50_000)
    assert convert_co2(5, "kPa", "mmHg", 600) == convert_co2(5, "kPa", "mmHg")


def test_units_are_known_however_they_are_spelt():
    spelt = ["mm Hg", "Torr", "KPA", "Vol.%", "percent", "ppmV", "", "V"]
    assert [co2_unit(text) for text in spelt] == ["mmHg", "mmHg", "kPa", "%", "%", "ppm", None, None]


def test_what_is_no_unit_is_refused():
    with pytest.raises(InputError, match="'volts' is not a unit of CO2"):
        convert_co2(1, "volts", "kPa")


@pytest.mark.parametrize(
    ("labels", "column"),
    [(["flow", "CO2"], 1), (["EtCO2", "FiCO2", "end-tidal CO2", "pCO₂"], 3), (["O2", "co2_wave"], 1), (["a", "b"], 0)],
)
def test_the_co2_is_the_waveform_that_is_named_so_or_else_the_first(labels, column):
    assert co2_column(Description(kind="co2", channels=tuple(map(Channel, labels)))) == column
