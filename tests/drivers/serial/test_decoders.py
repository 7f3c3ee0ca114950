"""The frames here are the protocols' worked examples, or are made from their rules by the emulators."""

import math
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.drivers.serial import capnostat, capnostream, events, sprintir
from breathd.drivers.serial.capnostat import CapnostatDecoder, Waveform
from breathd.drivers.serial.capnostream import CapnostreamDecoder, Wave
from breathd.drivers.serial.emulators import capnostat as stat
from breathd.drivers.serial.emulators import capnostream as stream
from breathd.drivers.serial.events import Noise
from breathd.drivers.serial.line_format import Line, LineDecoder, LineFormat
from breathd.drivers.serial.sprintir import Measurement, SprintIrDecoder

from support.serial_rig import PAIRS

DECODERS = {
    "capnostream": CapnostreamDecoder,
    "capnostat": CapnostatDecoder,
    "sprintir": SprintIrDecoder,
    "lines": lambda: LineDecoder(LineFormat(fields=("time", "co2"))),
}
hexed = bytes.fromhex


def decoded(make, data):
    """Whole and byte by byte, which must agree."""
    decoder = make()
    whole, piecemeal = make().feed(data), [event for byte in data for event in decoder.feed(bytes([byte]))]
    assert repr(whole) == repr(piecemeal)
    return whole


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("capnostream", hexed("85 05 00 07 26 40 00 64"), Wave(7, 38.25)),
        ("capnostream", hexed("85 05 00 80 05 26 80 00 08 2E"), Wave(0x85, 38.5, end_of_breath=True)),
        ("capnostream", hexed("85 05 00 A6 26 00 00 80 05"), Wave(0xA6, 38.0)),  # the checksum is escaped too
        ("capnostat", hexed("80 04 05 25 40 12"), Waveform(5, 38.0)),
        ("capnostat", hexed("80 07 06 25 40 02 02 7C 0E"), Waveform(6, 38.0, end_tidal_co2=38.0)),
        ("capnostat", hexed("84 04 01 05 78 7A"), capnostat.Reply(0x84, hexed("01 05 78"))),
        ("capnostat", hexed("C8 02 02 34"), capnostat.Refusal(b"\x02")),
        ("sprintir", b" Z 00512 z 00498\r\n", Measurement(512, 498)),
        ("sprintir", b"Z 00512 z 00498\r\n", Measurement(512, 498)),
        ("sprintir", b" . 00010\r\n", sprintir.Multiplier(10)),
        ("lines", b"1.5, 38.25\r\n", Line((38.25,), time=1.5)),
    ],
)
def test_the_example_frames_have_their_stated_values(name, data, expected):
    assert decoded(DECODERS[name], data) == [expected]


def test_capnostream_numerics_are_in_tenths_unless_in_mmhg():
    def numerics(unit):
        data = bytes([0, 0, 1, 2, 51, 3, 12, 0xFF, 70, *[0] * 16, unit, 0])
        return decoded(CapnostreamDecoder, stream.frame(1, data))

    assert numerics(1) == [capnostream.Numerics(258, 51, 3, 12, None, 70, "mmHg")]
    assert numerics(2) == [capnostream.Numerics(258, 5.1, 0.3, 12, None, 70, "kPa")]
    assert numerics(3)[0].unit == "%" and numerics(9)[0].unit is None


@pytest.mark.parametrize(
    ("bit", "word"),
    [(0, "invalid"), (1, "warming"), (2, "occluded"), (4, "zeroing"), (5, "purging"), (6, "no sample"), (7, "malf")],
)
def test_each_capnostream_status_bit_is_its_condition(bit, word):
    (wave,) = decoded(CapnostreamDecoder, stream.frame(0, bytes([1, 38, 0, 1 << bit])))
    assert word in wave.condition.text and wave.condition.routine == (bit in (1, 4, 5))


@pytest.mark.parametrize(
    ("status", "condition"),
    [
        ("02 00 00 00 00", events.NO_SAMPLE_LINE),
        ("08 00 00 00 00", events.OUT_OF_RANGE),
        ("00 00 00 04 00", events.OCCLUSION),
        ("40 00 00 00 00", None),  # no breath: the values are what shows an apnoea
    ],
)
def test_a_capnostat_status_holds_until_the_next(status, condition):
    frames = ["00 25 40 01" + status, "01 25 40", "02 25 40 01 00 00 00 00 00"]
    readings = capnostat.Capnostat().receive(b"".join(stat.frame(0x80, hexed(each)) for each in frames), 0.0)
    assert [reading.condition for reading in readings] == [condition, condition, None]


@pytest.mark.parametrize("code", [2, 12])
def test_a_patient_id_does_not_leave_the_decoder(code):
    decoder = CapnostreamDecoder()
    assert decoder.feed(stream.frame(code, b"\0\0\0\0JANE DOE")) == [capnostream.Message(code)]
    assert "JANE" not in repr(vars(decoder))


def frames_of(name, count):
    emulator = PAIRS[name][1]("%")
    emulator.hear(b"M 6\r\n")
    return [emulator.sample(turn * 0.037 % 14) for turn in range(count)]


@pytest.mark.parametrize("name", DECODERS)
def test_after_random_damage_one_more_frame_is_lost_at_most(name):
    frames, chance = frames_of(name, 300), random.Random(6)
    for _ in range(400):
        first = chance.randrange(285)
        hit = bytearray(b"".join(frames[first : first + chance.randint(1, 3)]))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(hit) + 1)
            hit[at : at + chance.choice([0, 1, 1, 5])] = chance.randbytes(chance.choice([0, 1, 1, 9]))
        following, after = frames[first + 3], b"".join(frames[first + 4 : first + 12])
        expected = DECODERS[name]().feed(after)
        assert decoded(DECODERS[name], bytes(hit) + following + after)[-len(expected) :] == expected


@pytest.mark.parametrize("name", ["capnostream", "capnostat"])
def test_a_damaged_length_swallows_no_good_frame(name):
    _, hit, *good = frames_of(name, 5)
    for length in set(range(256)) - {hit[1]}:
        found = DECODERS[name]().feed(hit[:1] + bytes([length]) + hit[2:] + b"".join(good))
        assert found[-3:] == DECODERS[name]().feed(b"".join(good)) and Noise() in found


@pytest.mark.parametrize("line", [b" Z 0512 z 00498", b" Z 00512 z 004981", b" Z 00512 z 0498", b" Z 00512 z 0x498"])
def test_a_sprintir_line_of_the_wrong_shape_is_a_lost_reading(line):
    (noise,) = decoded(SprintIrDecoder, line + b"\r\n")
    assert round(noise.readings) == 1


@pytest.mark.parametrize("line", [b" . 00011", b" . 0001", b" . 00000"])
def test_a_damaged_multiplier_is_not_taken(line):
    assert [type(event) for event in decoded(SprintIrDecoder, line + b"\r\n")] == [Noise]


@pytest.mark.parametrize("name", DECODERS)
@given(data=st.lists(st.one_of(st.binary(max_size=6), st.sampled_from([b"\x85", b"\x80", b"\n", b"1,2", b"\x01\x01"]))))
def test_any_bytes_decode_alike_however_they_are_cut(name, data):
    decoded(DECODERS[name], b"".join(data))


@pytest.mark.parametrize("name", DECODERS)
def test_a_frame_that_never_ends_fills_no_memory(name):
    decoder = DECODERS[name]()
    tracemalloc.start()
    try:
        decoder.feed(b"\x85")
        for _ in range(8):
            decoder.feed(b"7" * 50_000)
        assert tracemalloc.get_traced_memory()[0] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("form", "text", "expected"),
    [
        ({"fields": ("a", "_", "b")}, "1\tOK\t-2e1\n", Line((1, -20))),
        ({"fields": ("counter", "a")}, "  7   .5 \r", Line((0.5,), counter=7)),
        ({"fields": ("a", "b"), "decimal": ","}, "1,5;2,25;\n", Line((1.5, 2.25))),
        ({"fields": ("a", "b"), "separator": "|"}, "|4\n", Line((math.nan, 4))),
        ({"pattern": r"t=(?P<time>\d+).*CO2: (?P<co2>\S+)"}, "#t=12 ok CO2: 3.5 %\n", Line((3.5,), time=12)),
        *(({"fields": ("a", "b")}, f"{bad}\n", Noise()) for bad in ("a,b", "1", "1,2,3", "1,inf", "1,1e999", "1,1_0")),
        ({"fields": ("counter", "a")}, "1.5,2\n", Noise()),
    ],
)
def test_lines_are_read_as_their_format_says(form, text, expected):
    (found,) = decoded(lambda: LineDecoder(LineFormat(**form)), text.encode())
    assert found == expected or (math.isnan(found.values[0]) and found.values[1:] == expected.values[1:])
