import pytest

from breathd.drivers import Outlet
from breathd.records import InputError

from support.processes import Daemon, wait_for
from support.traces import DESCRIPTION, breathing


def test_what_was_left_in_the_spool_is_delivered_while_the_device_is_still_away(lab):
    daemon, scans = Daemon(lab), breathing(20)
    for name, ends in (("going-on", False), ("over", True)):
        with Outlet(name, daemon.endpoint, lab.folder / "spool") as outlet:
            outlet.describe(DESCRIPTION)
            outlet.send(scans[:40])
            outlet.report("occlusion")
            outlet.gap("the counter skipped")
            outlet.report(None)
            outlet.send(scans[60:])
            if ends:
                outlet.end()
                with pytest.raises(InputError, match="must describe"):
                    outlet.send(scans)
    daemon.start()
    for name, state in (("going-on", "connected"), ("over", "waiting")):
        with Outlet(name, daemon.endpoint, lab.folder / "spool") as outlet:
            outlet.report("unplugged")
            assert outlet.flush()
            wait_for(lambda: daemon.instrument(name)["condition"] == "unplugged", "the condition")  # noqa: B023
            assert (daemon.instrument(name)["scans"], daemon.instrument(name)["state"]) == (80, state)
    assert [gap["reason"] for gap in daemon.export("gap")] == ["occlusion"] * 2
    wait_for(lambda: daemon.instrument("over")["state"] == "ended", "the driver's leaving")
