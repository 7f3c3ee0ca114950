"""Real processes on loopback: the daemon, its commands, Mosquitto and its subscriber."""

import atexit
import contextlib
import functools
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid

from support.needs import program

BREATHD = [sys.executable, "-P", "-m", "breathd.daemon.cli"]

# Below the range that the system hands to outgoing connections, so a port stays free while its server restarts.
# Each test process has a stretch of its own.
STRETCH = 200
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@functools.cache
def _ports():
    """A stretch belongs to the process that holds its first port."""
    for first in range(12_000, 32_000, STRETCH):
        with contextlib.suppress(OSError):
            atexit.register(socket.create_server(("127.0.0.1", first)).close)
            return itertools.cycle(range(first + 1, first + STRETCH))
    raise RuntimeError("no stretch of ports is free")


def free_port():
    for port in itertools.islice(_ports(), STRETCH):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise RuntimeError("no port is free")


def wait_for(condition, what, timeout_s=60):
    """The condition's first true value. The timeout only ends a test that has already failed."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def fetch(url):
    with _direct.open(url, timeout=30) as response:
        return response.read().decode()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def of_kind(results, kind):
    return [result for result in results if result["kind"] == kind]


def bare(result):
    """A daemon's result as `analyze` would give it."""
    added = ("id", "instrument", "recording", "time_ms", "late", "source", "subject")
    return {key: value for key, value in result.items() if key not in added}


class Lab:
    """Starts processes with a home of their own, and ends the ones that it started."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {key: value for key, value in os.environ.items() if not key.startswith(("BREATHD_", "XDG_"))}
        self.env |= {"XDG_STATE_HOME": str(folder / "state"), "XDG_DATA_HOME": str(folder / "share")}
        self.env["XDG_CACHE_HOME"] = str(folder / "cache")
        self._processes = []

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def start(self, command, **options):
        """Its standard output and error are in the files `.out` and `.err`."""
        out, err = (self.folder / f"{len(self._processes)}.{name}" for name in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            command = list(map(str, command))
            process = subprocess.Popen(command, stdout=stdout, stderr=stderr, env=self.env, cwd=self.folder, **options)
        process.out, process.err = out, err
        self._processes.append(process)
        return process

    def spawn(self, *arguments, **options):
        return self.start([*BREATHD, *arguments], **options)

    def run(self, *arguments, code=0):
        command = [*BREATHD, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=self.env, cwd=self.folder, timeout=120)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        return done

    def json(self, *arguments):
        return json_lines(self.run(*arguments, "--json").stdout)

    def refusal(self, *arguments):
        """The one line that a command with bad input prints."""
        done = self.run(*arguments, code=2)
        assert done.stdout == ""
        (line,) = done.stderr.splitlines()
        return line


class Daemon:
    def __init__(self, lab, *flags):
        self.lab, self.flags, self.data = lab, flags, lab.folder / "data"
        self.zmq_port, self.mqtt_port, self.http_port = free_port(), free_port(), free_port()
        self.endpoint, self.url = f"tcp://127.0.0.1:{self.zmq_port}", f"http://127.0.0.1:{self.http_port}"
        self.ports = ["--zmq-port", self.zmq_port, "--mqtt-port", self.mqtt_port, "--http-port", self.http_port]

    def start(self, **options):
        self.process = self.lab.spawn(
            "run", "--data", self.data, "--station", "ward", *self.ports, *self.flags, **options
        )

        def ready():
            assert self.process.poll() is None, self.log
            return accepts(self.http_port) and self.request("/healthz")[0] == 200 and "is ready" in self.log

        wait_for(ready, "the daemon")
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self.process.err.read_text()

    def request(self, route, body=None, **headers):
        try:
            response = _direct.open(urllib.request.Request(self.url + route, body, headers), timeout=30)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, json.load(response)

    def status(self):
        return self.request("/api/v1/status")[1]

    def instrument(self, name):
        return next((each for each in self.status()["instruments"] if each["instrument"] == name), None)

    def wait_for_scans(self, name, count):
        wait_for(lambda: (self.instrument(name) or {"scans": 0})["scans"] >= count, f"{count} scans of {name}")

    def replay(self, path, *flags, instrument="ptr", speed="max"):
        return ["replay", path, "--instrument", instrument, "--speed", speed, "--connect", self.endpoint, *flags]

    def export(self, kind):
        return json_lines(self.lab.run("export", "--data", self.data, "--kind", kind, "--format", "jsonl").stdout)


class Mosquitto:
    def __init__(self, lab, settings="allow_anonymous true"):
        self.lab, self.port = lab, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = lab.folder / "mosquitto.conf"
        user = "user root" if os.geteuid() == 0 else ""
        self.config.write_text(f"{user}\nmax_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self.process = self.lab.start([program("mosquitto"), "-c", self.config])
        wait_for(lambda: accepts(self.port), "Mosquitto")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()


class Subscriber:
    """`mosquitto_sub`, ready once a message of its own has come back."""

    def __init__(self, lab, port, topic="breathd/#", credentials=()):
        where, probe = ["-h", "127.0.0.1", "-p", str(port), *credentials], f"probe/{uuid.uuid4().hex}"
        self.process = lab.start(
            [program("mosquitto_sub"), *where, "-q", 1, "-t", topic, "-t", probe, "-F", "%t %q %r %p"]
        )

        def echoed():
            subprocess.run([program("mosquitto_pub"), *where, "-t", probe, "-m", "?"], check=True)
            return probe in self.process.out.read_text()

        wait_for(echoed, "the subscription")

    def messages(self):
        """Each as its topic, QoS, retained flag and payload."""
        lines = self.process.out.read_text().split("\n")[:-1]
        parts = (line.split(" ", 3) for line in lines if not line.startswith("probe/"))
        return [(topic, int(qos), retained == "1", payload) for topic, qos, retained, payload in parts]

    def payloads(self, kind):
        return [json.loads(payload) for topic, _, _, payload in self.messages() if topic.endswith(f"/{kind}")]

    def statuses(self):
        return [payload for topic, _, _, payload in self.messages() if topic.endswith("/status")]

    def wait_for_closed(self, count=1):
        def closed():
            return len({each["id"] for each in self.payloads("recording") if each["state"] == "closed"}) >= count

        wait_for(closed, "the recording's end on MQTT")
