"""Debian's InfluxDB 1.x and VictoriaMetrics, as real processes on loopback that keep their data over a restart."""

import json
import urllib.error
import urllib.parse
import urllib.request

from support.needs import program
from support.processes import free_port, wait_for

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class _Server:
    def __init__(self, lab):
        self.lab, self.port = lab, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.folder = lab.folder / f"{type(self).__name__.lower()}-{self.port}"
        self.folder.mkdir()

    def start(self):
        self.process = self.lab.start(self.command())
        wait_for(self._answers, type(self).__name__)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        assert self.process.poll() is None, self.process.err.read_text()
        try:
            self.request("/ping")
        except OSError:
            return False
        return True

    def request(self, route, body=None, **parameters):
        address = f"{self.url}{route}?{urllib.parse.urlencode(parameters)}"
        try:
            with _direct.open(address, body, timeout=30) as response:
                return response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                raise OSError(f"{error.code}: {error.read().decode()}") from None


class Influxd(_Server):
    """What it has acknowledged survives `kill`. The daemon creates its database. `http` is more of that table."""

    def __init__(self, lab, http=""):
        super().__init__(lab)
        self.credentials = {}
        (self.folder / "influxdb.conf").write_text(f"""
            reporting-enabled = false  # Debian's name for the next
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {http}
        """)

    def command(self):
        return [program("influxd"), "run", "-config", self.folder / "influxdb.conf"]

    def query(self, statement, db="breathd"):
        """A dictionary for each row, with `time` in ns and without its nulls. A database that is absent has none."""
        (result,) = json.loads(self.request("/query", b"", q=statement, db=db, epoch="ns", **self.credentials))[
            "results"
        ]
        assert "error" not in result or "database not found" in result["error"], result["error"]
        return [
            series.get("tags", {}) | {k: v for k, v in zip(series["columns"], row, strict=True) if v is not None}
            for series in result.get("series", ())
            for row in series.get("values", ())
        ]

    def points(self, measurement, db="breathd"):
        return self.query(f'SELECT * FROM "{measurement}"', db)


class VictoriaMetrics(_Server):
    """It acknowledges before it writes, so `kill` loses its last seconds and `stop` does not. It keeps no text."""

    def command(self):
        return [
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}",
            "-retentionPeriod=100y",
            "-dedup.minScrapeInterval=1ms",
            "-memory.allowedBytes=64MB",
        ]

    def samples(self, metric):
        """Of a field, named as in `breath_start_s`: its tags, `time_ms` and `value`, oldest first."""
        self.request("/internal/force_flush")
        lines = self.request("/api/v1/export", **{"match[]": metric, "start": 0, "end": 4_000_000_000}).splitlines()
        found = [
            series["metric"] | {"time_ms": time_ms, "value": value}
            for series in map(json.loads, lines)
            for time_ms, value in zip(series["timestamps"], series["values"], strict=True)
        ]
        return sorted(found, key=lambda sample: sample["time_ms"])
