"""Stores with something in them, the commands that look after them, and ways to damage them."""

import asyncio
import contextlib
import copy
import shutil

from typer.testing import CliRunner

from breathd.daemon.care.upkeep import Upkeep
from breathd.daemon.cli import app
from breathd.daemon.settings import Settings
from breathd.records import InputError
from breathd.records.recordings import RecordingPlan, new_id
from breathd.storage import Store, schema
from breathd.storage.salvage.wal import FRAME_BYTES, HEADER_BYTES, PAGE_BYTES

from support.desk import Desk, Peer
from support.processes import json_lines
from support.traces import DESCRIPTION, breathing

WAL = f"{schema.FILE_NAME}-wal"


def record(desk, scans=None, instrument="cms", description=DESCRIPTION, rows=50, **plan):
    """One whole recording, as a replay makes it. Gives its id."""
    peer = Peer(desk, instrument, new_id("s"), description, RecordingPlan(**plan))
    peer.hello()
    peer.stream_in(breathing(20) if scans is None else scans, rows)
    return peer.end().recording


def _app_for(name):
    """With that command alone, since to build them all takes longer than most of them run."""
    one = copy.copy(app)
    one.registered_commands = [each for each in app.registered_commands if each.callback.__name__ == name]
    one.registered_groups = [each for each in app.registered_groups if each.name == name]
    return one


def command(folder, *arguments, code=0, **options):
    """In this process. Gives what it printed, or the message of the InputError that refused it."""
    done = CliRunner().invoke(_app_for(arguments[0]), [*map(str, arguments), "--data", str(folder)], **options)
    if isinstance(done.exception, InputError):
        assert code == 2, done.exception
        return str(done.exception)
    if not isinstance(done.exception, SystemExit | None):
        raise done.exception
    assert done.exit_code == code, done.output
    return done.stderr if code == 2 else done.stdout


def printed(folder, *arguments):
    return json_lines(command(folder, *arguments, "--json"))


@contextlib.contextmanager
def stopped(desk, **settings):
    desk.station.close()
    try:
        yield desk.folder
    finally:
        desk.restart(**settings)


class _Writer:
    def __init__(self, desk):
        self.desk = desk

    async def run(self, job):
        return self.desk.do(job)

    async def look(self, job):
        return job(self.desk.station)


class Janitor:
    """A daemon's upkeep, on a desk."""

    def __init__(self, desk, **settings):
        self.desk, self.upkeep = desk, Upkeep(Settings(data=desk.folder, **settings), _Writer(desk), desk.clock)

    def round(self, after_s=0, delivered=("mqtt",)):
        desk = self.desk
        desk.clock.now_s += after_s
        desk.do(lambda station: [station.log.save_cursor(name, station.log.last_result()) for name in delivered])
        asyncio.run(self.upkeep.round())


def naming(folder, text):
    """The files that have it in their name or their bytes, in either case and in UTF-8 or UTF-16."""
    needles = [text.encode().lower(), text.encode("utf-16-le").lower()]
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(
        path.relative_to(folder).as_posix()
        for path in files
        if text in path.name or any(needle in path.read_bytes().lower() for needle in needles)
    )


def contents(folder):
    """Every scan and result, by recording."""
    with Store(folder) as store:
        found = {row["recording"]: (row, [], []) for row in store.recordings()}
        for scan in store.scans():
            found[scan["recording"]][1].append((scan["time_ms"], *scan["intensity"].values()))
        for result in store.results():
            if result["recording"] is not None:
                found[result["recording"]][2].append(result)
    return found


def killed_station(folder, recordings=8):
    """As a killed daemon leaves it: the last recordings, of which one is open, are in the write-ahead log."""
    desk = Desk(folder.with_name(f"{folder.name}-running"))
    for number in range(recordings):
        if number == recordings - 2:
            desk.restart()
        record(desk, breathing(60, seed=number), rows=10 + 40 * (number % 4), subject=f"S{number:03}")
    desk.start("bed", subject="in bed")
    peer = Peer(desk, "bed")
    peer.hello()
    scans = breathing(130)[350:]
    peer.stream_in(scans, 25)
    shutil.copytree(desk.folder, folder, ignore=shutil.ignore_patterns("*-shm", "*.spare"))
    desk.station.close()
    return contents(desk.folder), peer


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def harm(folder, rng):
    """One of the things that disks and people do to a store. Gives its name."""
    path, wal = folder / schema.FILE_NAME, folder / WAL
    size, frames = path.stat().st_size, (wal.stat().st_size - HEADER_BYTES) // FRAME_BYTES
    how = rng.choice(
        ["pages", "zeros", "sector", "cut", "header", "first page", "wal header", "wal frame", "misplaced"]
    )
    pages = [PAGE_BYTES * rng.randrange(size // PAGE_BYTES) for _ in range(rng.randint(1, 6))]
    if how in ("pages", "zeros"):
        for offset in pages:
            overwrite(path, offset, rng.randbytes(PAGE_BYTES) if how == "pages" else bytes(PAGE_BYTES))
    elif how == "sector":
        for offset in pages:
            overwrite(path, offset + 512 * rng.randrange(8), rng.randbytes(512))
    elif how == "misplaced":
        overwrite(path, pages[0], path.read_bytes()[PAGE_BYTES * rng.randrange(size // PAGE_BYTES) :][:PAGE_BYTES])
    elif how == "cut":
        path.write_bytes(path.read_bytes()[: rng.randrange(size)])
    elif how in ("header", "first page"):
        overwrite(path, 0, rng.randbytes(100 if how == "header" else PAGE_BYTES))
    elif how == "wal header":
        overwrite(wal, 0, rng.randbytes(HEADER_BYTES))
    else:
        overwrite(wal, HEADER_BYTES + FRAME_BYTES * rng.randrange(frames - 30), rng.randbytes(rng.choice([30, 9000])))
    if how in ("header", "first page") or (not how.startswith("wal") and rng.random() < 0.3):
        wal.unlink()  # or its copies of the pages would hide the damage
        return f"{how}, and no write-ahead log"
    return how
