"""A capnograph in the test's own process, whose subject and sensor do as the test says."""

import threading
import time

import numpy as np

from breathd.drivers import Link
from breathd.records import Channel, Description, Scans

SCAN_S = 0.02
CYCLE_S = 2.0
RATE_PER_MIN = 30
END_TIDAL_MMHG = 38


class PlayedCapnograph:
    """It runs in real time. `breathing` and `scanning` may be changed at any moment."""

    def __init__(self, name, endpoint, spool):
        self.breathing, self.scanning = True, True
        description = Description(kind="co2", channels=(Channel("co2", unit="mmHg"),), origin="simulated")
        self._link, self._stop = Link(name, description, endpoint, spool), threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._link.close()

    def _run(self):
        began_s, sent, noise = time.monotonic(), 0, np.random.default_rng(0)
        whole_cycles = {}  # so that a change of `breathing` cuts no breath short
        while not self._stop.wait(0.1):
            due = int((time.monotonic() - began_s) / SCAN_S)
            t_s, sent = np.arange(sent, due) * SCAN_S, due
            cycles, share = np.divmod(t_s / CYCLE_S, 1)
            breathing = np.array([whole_cycles.setdefault(cycle, self.breathing) for cycle in cycles])
            shape = np.interp(share, [0.4, 0.47, 0.9, 0.95], [0, 0.95, 1, 0])
            if self.scanning and len(t_s):
                values = 0.3 + (END_TIDAL_MMHG - 0.3) * shape * breathing + noise.normal(0, 0.1, len(t_s))
                self._link.send(Scans(t_s, values[:, None]))
