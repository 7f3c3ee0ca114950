"""The fault test in short: one fault of each sort that needs no root. benchmarks/faults.py is the long form."""

import sys

import pytest

from support.ordeal.run import ordeal


@pytest.mark.skipif(sys.platform != "linux", reason="it fills disks with Linux's prlimit")
def test_a_station_loses_and_repeats_nothing_through_one_fault_of_each_sort(lab):
    report = ordeal(lab, 14, seed=1, small=True)
    assert not report.failures, "\n".join(report.failures)
    assert len(report.faults) == 14
    assert report.figures["live results compared"] and report.figures["replayed files"]
    assert report.figures["breaths in InfluxDB"] > 30
