"""Ionicon's messages, with an outlet that only takes notes."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.drivers.feeds.measurement import MISSED, UNREADABLE, Measurements
from breathd.drivers.formats import ReadOptions

from support.spectrometers import A, B, cycle, damaged

NOW_MS = 1.8e12


class Notes:
    def __init__(self, **options):
        self.said, self.values, self.times_ms, self.condition = [], [], [], None
        self.measurements = Measurements(self, ReadOptions(**options))

    def hear(self, *messages):
        for message in messages:
            self.measurements.hear_cycle(cycle(message, {59: 1}) if isinstance(message, int) else message, NOW_MS)
        return self

    def describe(self, description):
        self.said.append("begin")
        self.labels = description.labels

    def send(self, scans, time_ms):
        self.said.append(round(5 * scans.t_s[0]))
        self.values += scans.values.tolist()
        self.times_ms.append(time_ms)

    def gap(self, reason):
        self.said.append(reason)

    def end(self):
        self.said.append("end")

    def report(self, condition):
        self.condition = condition


def test_each_cycle_is_summed_by_its_own_calibration_or_the_last_usable_one():
    peaks = {21: 500, 59: 7}
    notes = Notes(masses=(21, 59)).hear(
        cycle(1, peaks),
        cycle(2, peaks, b=B + 9),
        cycle(3, peaks, b=B - 9, parameters=[A + 30, 0, 0.48]),
        cycle(4, peaks, b=B - 9).replace(struct.pack(">2d", A, B - 9), bytes(16)),
    )
    assert (notes.labels, notes.values) == (["21", "59"], [[500, 7]] * 4)


def test_missing_cycles_are_a_gap_and_repeated_ones_are_dropped():
    assert Notes().hear(5, 6, 6, 5, 7, 8, 11).said == ["begin", 5, 6, 7, 8, MISSED, 11]


@pytest.mark.parametrize("number", [1, 50])
def test_a_new_measurement_is_a_new_stream_even_when_its_start_was_missed(number):
    assert Notes().hear(5, 6, cycle(number, {}, start_s=3.9e9)).said == ["begin", 5, 6, "end", "begin", number]


def test_setting_the_instruments_clock_ends_nothing():
    assert Notes().hear(5, cycle(6, {}, start_s=3.7e9)).said == ["begin", 5, 6]


def test_a_measurement_ends_a_moment_after_the_instrument_says_that_it_is_idle():
    notes = Notes().hear(1)
    notes.measurements.hear_state(b"{", NOW_MS)
    notes.measurements.hear_state(json.dumps({"DataElement": {"Value": "ACQ_Idle"}}).encode(), NOW_MS)
    notes.measurements.tick(NOW_MS + 100)
    notes.hear(2).measurements.tick(NOW_MS + 2000)
    assert notes.said == ["begin", 1, 2, "end"]


def test_cycles_that_were_held_up_keep_their_own_times():
    notes = Notes().hear(1)
    notes.measurements.hear_cycle(cycle(2, {}), NOW_MS + 9000)
    assert notes.times_ms == pytest.approx([NOW_MS, NOW_MS + 200], abs=1, rel=0)


def test_one_bad_message_is_a_gap_and_several_are_a_condition():
    notes = Notes().hear(1, b"rubbish")
    assert (notes.condition, notes.hear(cycle(3, {})[:-60]).condition) == (None, UNREADABLE)
    assert (notes.hear(4).condition, notes.said) == (None, ["begin", 1, MISSED, 4])


@given(data=st.data())
def test_any_damage_costs_that_cycle_at_most(data):
    whole = cycle(2, {59: 1})
    place = data.draw(st.sampled_from([0, len(whole) - 400]))  # the counts are at the ends
    notes = Notes().hear(1, whole[:place] + damaged(data, whole[place : place + 400]) + whole[place + 400 :], 3)
    assert notes.said[-1] == 3 and not any(np.isinf(row).any() for row in notes.values)
