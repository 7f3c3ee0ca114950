import math
import threading

import numpy as np
import pytest

from breathd.daemon.cli.drive_co2 import co2_sim
from breathd.records import InputError

from support.capnograms import simulated


class Outlet:
    def __init__(self, stop_after=math.inf):
        self.stop, self.stop_after, self.blocks, self.ended = threading.Event(), stop_after, [], False

    def describe(self, description):
        self.description = description

    def send(self, scans):
        self.blocks.append(scans)
        if len(self.blocks) >= self.stop_after:
            self.stop.set()

    def flush(self):
        pass

    def end(self):
        self.ended = True


def test_it_sends_the_scenarios_scans_and_ends_the_stream():
    co2_sim(outlet := Outlet(), "infant", seed=3, seconds=7.5, speed="max")
    sent = np.concatenate([block.values for block in outlet.blocks])
    np.testing.assert_array_equal(sent, simulated("infant", 7.5, seed=3)[0].values)
    assert (outlet.description.kind, outlet.description.origin, outlet.ended) == ("co2", "simulated", True)


def test_a_stop_leaves_the_stream_open():
    co2_sim(outlet := Outlet(stop_after=2))
    assert (len(outlet.blocks), outlet.ended) == (2, False)


def test_a_wrong_scenario_lists_them():
    with pytest.raises(InputError, match="there are rest, infant"):
        co2_sim(Outlet(), "nap")
