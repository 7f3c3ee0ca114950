import logging
import os
import sys

from breathd.daemon.health.logs import LineFormatter, in_journal


def line(journal, level, message, failure=None):
    return LineFormatter(journal).format(logging.LogRecord("breathd", level, "", 0, message, (), failure))


def test_the_journal_gets_a_priority_and_no_time():
    assert [line(True, level, "a") for level in (logging.INFO, logging.WARNING, logging.ERROR)] == [
        "<6>a",
        "<4>a",
        "<3>a",
    ]
    assert line(False, logging.WARNING, "a").endswith(" WARNING a")


def test_a_driver_in_the_daemons_log_names_its_instrument():
    record = logging.LogRecord("breathd", logging.WARNING, "", 0, "waiting", (), None)
    assert LineFormatter(True, "capno").format(record) == "<4>driver of capno: waiting"


def test_text_in_a_message_cannot_pass_for_another_entry():
    assert line(True, logging.INFO, "a\n<0>b\x1b[2J") == "<6>a\\n<0>b\\x1b[2J"


def test_each_line_of_a_traceback_keeps_its_priority():
    try:
        raise ValueError("a\nb")
    except ValueError:
        lines = line(True, logging.ERROR, "failed", sys.exc_info()).splitlines()
    assert len(lines) > 3 and all(each.startswith("<3>") for each in lines)


def test_the_journal_is_known_by_the_stream_and_not_by_the_variable_alone(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        status = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        assert in_journal()
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino + 1}")
        assert not in_journal()
