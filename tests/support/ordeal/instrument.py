"""A live instrument and its driver, as a process. It measures whether or not the driver is running.

Each scan's values follow from its number, so the store can be checked against them. On standard output it notes each
block before and after `send`.
"""

import signal
import sys
import threading
import time

import numpy as np

from breathd.drivers import Outlet
from breathd.records import Channel, Description, Scans

KINDS = {  # with the seconds from one scan to the next, and the scans of a block
    "ms": (Description(kind="ms", channels=tuple(Channel(str(mz), mz, "cps") for mz in (21, 59, 69, 100))), 0.25, 1),
    "co2": (Description(kind="co2", channels=(Channel("co2", unit="mmHg"),)), 1 / 32, 8),
}


def scans_of(kind, start, stop):
    """Fifteen breaths a minute. The noise makes each scan unlike any other."""
    t_s = np.arange(start, stop) * KINDS[kind][1]
    share = np.clip(0.5 + 2 * np.sin(2 * np.pi * (t_s - 1) / 4), 0, 1)
    noise = np.array([np.random.default_rng(number).normal(size=4) for number in range(start, stop)])
    if kind == "co2":
        return Scans(t_s, 38 * share[:, None] + 0.1 * noise[:, :1])
    return Scans(t_s, (np.array([1e6, 50, 10, 30]) + np.outer(share, [0, 1000, 300, 0])) * (1 + 0.02 * noise))


def main(kind, name, connect, spool, began_s, speed):
    """SIGTERM ends the stream for good."""
    description, scan_s, rows = KINDS[kind]
    began_s, step_s, stop = float(began_s), scan_s / float(speed), threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    with Outlet(name, connect, spool) as outlet:
        outlet.describe(description)
        start = int((time.time() - began_s) / step_s)
        while not stop.wait(began_s + (start + rows - 1) * step_s - time.time()):
            print("sending", start, start + rows, flush=True)
            outlet.send(scans_of(kind, start, start + rows), 1000 * (began_s + (start + rows - 1) * step_s))
            print("sent", start, start + rows, flush=True)
            start += rows
        outlet.end()
        outlet.flush()


if __name__ == "__main__":
    import logging

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    main(*sys.argv[1:])
