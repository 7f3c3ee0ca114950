"""A `Desk` behind a real socket, for testing a driver's link without the cost of a daemon's process."""

import queue
import threading
import time
from concurrent.futures import Future

import zmq

from breathd.daemon.inbox import Arrival
from breathd.records import wire

from support.desk import Desk


class HurriedClock:
    """The machine's own, whose steady one a test can move on past a wait."""

    def __init__(self):
        self.skipped_s, self._skew_s = 0.0, time.time() - time.monotonic()

    def wall_ms(self):
        return 1000 * (self.steady_s() + self._skew_s)

    def steady_s(self):
        return time.monotonic() + self.skipped_s


class Counter:
    """`desk` belongs to its thread, so use `do` except to read the store. It answers only while `open`."""

    def __init__(self, folder):
        self.open, self._jobs, self._closing = True, queue.SimpleQueue(), False
        self._context = zmq.Context()
        self._router = self._context.socket(zmq.ROUTER)
        self.endpoint = f"tcp://127.0.0.1:{self._router.bind_to_random_port('tcp://127.0.0.1')}"
        self._thread = threading.Thread(target=self._serve, args=(folder,))
        self._thread.start()
        self.do(lambda _: None)

    def do(self, job):
        self._jobs.put((job, done := Future()))
        return done.result(60)

    def close(self):
        self._closing = True
        self._thread.join()
        self._router.close(linger=0)
        self._context.term()

    def _serve(self, folder):
        desk = self.desk = Desk(folder, HurriedClock())
        while not self._closing:
            while not self._jobs.empty():
                job, done = self._jobs.get()
                done.set_result(job(desk))
            batch = []
            while self.open and self._router.poll(0 if batch else 10):
                peer, *frames = self._router.recv_multipart()
                batch.append(Arrival(peer, frames, desk.clock.wall_ms()))
            if not batch:
                time.sleep(0 if self.open else 0.01)
                continue
            replies, news = desk.station.take(batch)
            desk.hear(news)
            for peer, reply in replies:
                self._router.send_multipart([peer, wire.encode(reply)])
        desk.station.close()
