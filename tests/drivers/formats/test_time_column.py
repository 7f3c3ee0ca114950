import pytest

from breathd.records import InputError


def column(heading, *cells):
    return f"{heading}\t59\n" + "".join(f"{cell}\t1\n" for cell in cells)


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        *((h, 300) for h in ("time_s", "TIME (S)", "Time/s", "t_s", "Time in seconds", "Seconds", "RelTime")),
        *((h, 300) for h in ("Zeit [s]", "Time, s", "Elapsed time (sec)", "elapsedSeconds")),
        *((h, 0.3) for h in ("time [ms]", "time_ms", "timestamp_ms")),
        *((h, 18_000) for h in ("Time (min)", "Time..min.", "RT (min)")),
        ("time_h", 1_080_000),
    ],
)
def test_the_heading_gives_the_unit(read, heading, seconds):
    trace = read(column(heading, 0, 300))
    assert (trace.t_s, trace.warnings) == ([0, seconds], [])


def test_with_no_unit_seconds_are_assumed_aloud(read):
    trace = read(column("Time", 5, 6))
    assert trace.t_s == [5, 6]
    assert "--time-unit" in trace.warnings[0]
    trace = read(column("Time", 5, 6), time_unit="min")
    assert (trace.t_s, trace.warnings) == ([300, 360], [])


def test_the_option_overrides_the_heading_aloud(read):
    trace = read(column("time_s", 500), time_unit="ms")
    assert trace.t_s == [0.5]
    assert "overrides" in trace.warnings[0]


@pytest.mark.parametrize("content", [column("Time (frames)", 1, 2), column("timestamp", 1700000000000, 1700000000100)])
def test_times_that_are_plainly_not_seconds_need_the_option(read, content):
    with pytest.raises(InputError, match="give --time-unit"):
        read(content)
    assert len(read(content, time_unit="ms").t_s) == 2


def test_any_column_can_be_named_as_the_time(read):
    trace = read("Title\nTime,Dauer (min),59\n7,1,5\n7,2,6\n", time_column="dauer (min)")
    assert (trace.t_s, trace.labels, trace.warnings) == ([60, 120], ["59"], [])


def test_of_several_times_the_one_with_a_unit_is_used_and_none_is_a_channel(read):
    trace = read(
        "Date,Time,AbsTime,Elapsed (ms),T,59\n1.3.2024,10:00:00,45352.4,0,21,1\n1.3.2024,10:00:00,45352.4,100,21,2\n"
    )
    assert (trace.t_s, trace.labels, trace.warnings) == ([0, 0.1], ["T", "59"], [])


def test_a_time_of_day_is_used_beside_a_date(read):
    assert read("Date;Time;59\n01.03.2024;00:00:01,5;1,5\n01.03.2024;00:00:02,0;2\n").t_s == [1.5, 2]


@pytest.mark.parametrize(
    "cells",
    [
        ("23:59:59", "00:00:00", "00:00:01.5"),
        ("23:59:59", "24:00:00", "24:00:01,5"),
        ("11:59:59 PM", "12:00:00 AM", "12:00:01.500 am"),
        ("2024-02-29T23:59:59Z", "2024-03-01T00:00:00Z", "2024-03-01T00:00:01.5Z"),
        ("2024-02-29 23:59:59", "2024-03-01", "2024-03-01 00:00:01.5"),
        ("2024-10-26T23:59:59+02:00", "2024-10-26T23:00:00+01:00", "2024-10-26T23:00:01.5+0100"),
        ("01/02/2024 23:59:59", "02/02/2024 00:00:00", "02/02/2024 00:00:01.5"),
        ("01/02/2024 23:59:59", "01/03/2024 00:00:00", "01/03/2024 00:00:01.5"),
        ("31.12.23 23:59:59", "01.01.24 00:00:00", "01.01.24 00:00:01,5"),
        ("29-Feb-2024 23:59:59", "01-Mar-2024 00:00:00", "1 March 2024 00:00:01.5"),
    ],
    ids=lambda cells: cells[1],
)
def test_clock_times_run_on_through_midnight(read, cells):
    trace = read(column("Time", *cells))
    assert (trace.t_s, trace.warnings) == ([86_399, 86_400, 86_401.5], [])


@pytest.mark.parametrize("hour", ["00:00.0", "60:00.0", "1:00:00"])
def test_minutes_and_seconds_run_on_through_the_hour(read, hour):
    assert read(column("Time", "59:59.5", hour)).t_s == [3599.5, 3600]


def test_two_fields_are_minutes_and_seconds_unless_said_otherwise(read):
    trace = read(column("Time", "00:03", "01:07"))
    assert trace.t_s == [3, 67]
    assert "--time-unit h" in trace.warnings[0]
    assert read(column("Time", "00:03", "01:07"), time_unit="h").t_s == [180, 4020]
    assert read(column("Time (hh:mm)", "00:03", "01:07")).t_s == [180, 4020]
    assert read(column("Time (mm:ss)", "00:03", "01:07")).warnings == []


def test_a_spreadsheets_dates_are_days_but_seconds_since_midnight_are_not(read):
    trace = read(column("Time", "45352.5", "45352.50001157407"))
    assert trace.t_s[1] - trace.t_s[0] == pytest.approx(1, abs=1e-5)
    assert "spreadsheet" in trace.warnings[0]
    assert read(column("Time", "45352.5", "45352.51")).t_s == [45352.5, 45352.51]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ((0, 2, 1), "the time goes backwards, from 2 s to 1 s"),
        ((0, 2, 2), "the time 2 s is repeated"),
        ((0, 2, ""), "the time is missing"),
        ((0, 2, "inf"), "the time is missing"),
        ((0, 2, "Total"), "'Total' is not a number"),
        (("10:00:00", "10:00:01", "09:00:02"), "the time goes backwards"),
        (("74:00.0", "75:00.0", "15:30.0"), "the time goes backwards"),
        (("10:00:00", "10:00:01", "10:00:61"), "'10:00:61' is not a time"),
        (("2024-02-28 10:00", "2024-02-29 10:00", "2024-02-30 10:00"), "'2024-02-30 10:00' has no valid date"),
    ],
)
def test_a_bad_time_is_refused_with_its_line(read, cells, message):
    with pytest.raises(InputError, match=rf"line 4, column 1 \('time_s'\): {message}"):
        read(column("time_s", *cells))


@pytest.mark.parametrize("empty_rows", [1, 150])
def test_the_unit_holds_after_leading_rows_that_have_only_a_name(read, empty_rows):
    assert read('"","Time (min)","59"\n' + '"a",NA,NA\n' * empty_rows + '"b",1,5\n').t_s == [60]
