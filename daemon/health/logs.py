"""Log lines on standard error, for a person or for systemd's journal."""

import contextlib
import logging
import os
import sys

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))  # syslog's


def printable(text: object) -> str:
    """On one line, with nothing that a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def in_journal() -> bool:
    """A child that writes elsewhere inherits the variable, so systemd.exec(5) says to compare it with the stream."""
    with contextlib.suppress(OSError, ValueError):
        status = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False


def journal_prefix(level: int) -> str:
    return f"<{next((priority for least, priority in _PRIORITIES if level >= least), 7)}>"


class LineFormatter(logging.Formatter):
    """A message keeps to one line, so that no text in it can pass for another entry. The journal has its own times."""

    def __init__(self, journal: bool, driver_of: str | None = None) -> None:
        stamp, speaker = (
            "" if journal else "%(asctime)s %(levelname)s ",
            f"driver of {driver_of}: " if driver_of else "",
        )
        super().__init__(stamp + "%(speaker)s%(message)s", defaults={"speaker": speaker})
        self._journal = journal

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        prefix = journal_prefix(record.levelno) if self._journal else ""
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def start_logging(driver_of: str | None = None) -> None:
    """A driver that shares the daemon's log gives its instrument, which then begins each line."""
    handler = logging.StreamHandler(_Stderr())
    handler.setFormatter(LineFormatter(in_journal(), driver_of))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger(__name__.partition(".")[0]).setLevel(logging.INFO)
    for chatty in ("amqtt", "mqtt", "transitions"):  # they log what the daemon reports in its own words
        logging.getLogger(chatty).setLevel(logging.CRITICAL)


class _Stderr:
    """Whatever standard error is now: a progress bar replaces it, to print above itself."""

    def write(self, text: str) -> None:
        sys.stderr.write(text)

    def flush(self) -> None:
        sys.stderr.flush()
