import itertools
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from breathd.drivers.feeds import attempts, follower
from breathd.drivers.link.outlet import Outlet
from breathd.storage import Store

from support.processes import Daemon, Lab, wait_for

_names = (f"ms{n}" for n in itertools.count())


@pytest.fixture(scope="package")
def station(tmp_path_factory):
    """One daemon for all these tests, each of which has an instrument of its own."""
    lab = Lab(tmp_path_factory.mktemp("station"))
    yield Daemon(lab).start()
    lab.close()


@pytest.fixture
def bench(station, tmp_path, monkeypatch):
    for name, seconds in {"POLL_S": 0.01, "LOOK_S": 0.02, "HANDOVER_S": 0.1}.items():
        monkeypatch.setattr(follower, name, seconds)
    monkeypatch.setattr(attempts, "PATIENCE_S", 0.1)
    return Bench(station, tmp_path)


class Bench:
    """An instrument, the folder that it writes in, and what the daemon has of it."""

    def __init__(self, daemon, home):
        self.daemon, self.name, self.spool, self.folder = daemon, next(_names), home / "spool", home / "runs"
        self.folder.mkdir()
        self.flags = ["--instrument", self.name, "--connect", daemon.endpoint, "--spool", self.spool]

    @contextmanager
    def driving(self, driver, *arguments, **flags):
        """The driver in a thread, which starts much sooner than a process."""
        failures = []

        def drive():
            try:
                driver(outlet, *arguments, **flags)
            except Exception as error:
                failures.append(error)

        with Outlet(self.name, self.daemon.endpoint, self.spool) as outlet:
            (thread := threading.Thread(target=drive)).start()
            try:
                yield outlet
            finally:
                outlet.stop.set()
                thread.join()
                assert not failures

    def recordings(self):
        with Store(self.daemon.data) as store:
            return sorted(store.recordings(self.name), key=lambda row: row["time_ms"])

    def wait_for(self, *wanted):
        """Recordings of these numbers of scans, in any order. One that is to be closed is given as negative."""
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline:
            found = [-row["scans"] if row["state"] == "closed" else row["scans"] for row in self.recordings()]
            if sorted(found) == sorted(wanted):
                return
            time.sleep(0.02)
        assert found == list(wanted)

    def wait_for_condition(self, condition):
        wait_for(lambda: (self.daemon.instrument(self.name) or {}).get("condition", 0) == condition, repr(condition))

    def values(self, recording=None):
        with Store(self.daemon.data) as store:
            return np.array([list(scan["intensity"].values()) for scan in store.scans(self.name, recording)])

    def results(self, kind):
        with Store(self.daemon.data) as store:
            return list(store.results(kind, instrument=self.name))
