from datetime import datetime

import pytest

from surefoot_engine import DataError, Schedule, fit_network
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.rows import read_rows


def periods_of(*stamps, column="timestamp", **options):
    lines = [f"from;to;time_s;{column}", *(f"a;b;10;{stamp}" for stamp in stamps)]
    rows = read_rows("\n".join(lines).encode(), Calendar(**options))
    return [rows.periods[at] for at in rows.period]


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-03-14T17:45",
        "2026-03-14 17:45:10.250",
        "2026/03/14 17:45",
        "14/03/2026 17:45",
        "3/14/2026 5:45:00 PM",
        "14.03.2026, 17:45",
        "14 March 2026 17:45",
        "14-Mar-2026 17:45",
        "Mar 14, 2026 5:45pm",
    ],
)
def test_local_timestamps_in_any_spelling(stamp):
    assert periods_of(stamp)[0].label == "2026-03-14T17:00:00"


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-03-14T17:45:00.000Z",
        "2026-03-14 17:45:00 UTC",
        "2026-03-14T23:15+05:30",
        "14/03/2026 12:45 -0500",
        "1773510300",
        "1773510300000",
    ],
)
def test_instants_in_any_spelling(stamp):
    assert periods_of(stamp)[0].label == "2026-03-14T17:00:00+00:00"


def test_midnight_and_noon_on_a_twelve_hour_clock():
    periods = periods_of("3/14/2026 12:10 AM", "3/14/2026 12:10 PM")
    assert [datetime.fromisoformat(period.label).hour for period in periods] == [0, 12]


def test_one_plain_date_settles_the_order_of_the_rest():
    assert periods_of("01/02/2026", "13/02/2026")[0].label.startswith("2026-02-01")
    assert periods_of("01/02/2026", "02/13/2026")[0].label.startswith("2026-01-02")


@pytest.mark.parametrize(
    ("stamps", "complaint"),
    [
        (("01/01/2026", "01/02/2026 08:00"), "could have the day or the month first"),
        (("13/01/2026", "01/13/2026"), "has day and month in another order"),
        (("2026-01-01T08:00", "2026-01-01T09:00Z"), "has a time zone, unlike"),
        (("2026-01-01", "4602.35"), "is not a date and time"),
        (("2026-01-01", "2026010108"), "is not a date and time"),
        (("2026-01-01", "14/03/6 08:00"), "is not a date and time"),
        (("2026-01-01", "2026-02-30 08:00"), "is not a date and time"),
        (("2026-01-01", "2026-02-03 25:00"), "is not a date and time"),
    ],
)
def test_doubtful_timestamps_are_refused_by_line(stamps, complaint):
    with pytest.raises(DataError, match=f"line 3, column timestamp: '.*' {complaint}"):
        periods_of(*stamps)


def test_periods_follow_the_local_clock():
    india = Schedule("Asia/Kolkata", {"rush": "08-09"})
    stamps = "2026-03-02 02:29", "2026-03-02 02:31", "2026-03-02 03:29"
    before, start, end = periods_of(*stamps, column="utc_timestamp", schedule=india)
    assert before == ("2026-03-02T07:00:00+05:30", None, (7.5 * 3600,))
    assert start == end == ("2026-03-02T08:00:00+05:30", "rush", (8.5 * 3600,))
    assert periods_of("2026-03-02 08:10", schedule=india) == [start]
    assert len(set(periods_of(*stamps, period_s=900))) == 3
    assert len(set(periods_of("2026-03-02 08:00:29", "2026-03-02 08:00:30", period_s=30))) == 2


def test_the_hour_that_autumn_repeats_is_two_periods():
    schedule = Schedule("America/New_York", {"night": "22-06"})
    periods = periods_of("2026-11-01T05:30Z", "2026-11-01T06:30Z", schedule=schedule)
    assert [period.label[11:] for period in periods] == ["01:00:00-04:00", "01:00:00-05:00"]


def test_each_bad_value_is_counted_once_and_left_out():
    table = """from,to,period,time_s,speed_kph,length_m
        a,b,1,20,,
        a,b,2,,36,200
        a,b,3,20,,
        a,b,3,20,,
        a,b,4,0,,
        a,b,4,,0,200
        a,b,4,-3,,
        a,b,4,NA,,
        a,b,4,inf,,
        a,b,4,1e12,,
        a,b,4,99999,,
        a,b,4,9999,,
        a,b,4,,400,200
        a,b,4,1,,200
        a,b,4,,36,
        a,b,,20,,
        Total,,4,20,,
        b,c,4,0,,"""
    network, report = fit_network(table.encode())
    assert {kind.reason: (kind.rows, kind.first) for kind in report.set_aside} == {
        "the time or speed is zero": (3, "table, line 6"),
        "a value is negative": (1, "table, line 8"),
        "there is no time or speed": (2, "table, line 9"),
        "the time is impossibly long": (1, "table, line 11"),
        "the time is over a day": (1, "table, line 12"),
        "the time is over an hour and 50 times the usual": (1, "table, line 13"),
        "the speed is over 250 km/h": (2, "table, line 14"),
        "the road's length is not known": (1, "table, line 16"),
        "the period or timestamp is missing": (1, "table, line 17"),
        "a node is missing": (1, "table, line 18"),
    }
    assert (report.rows, report.used) == (18, 4)
    assert list(network.topology.node_ids) == ["a", "b", "c"]
    assert network.times.mean_s.tolist() == pytest.approx([20])


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("from,to,period,speed\na,b,1,30", "has no unit; call the column speed_kph"),
        ("from,to,period,time_s\n", "a header but no rows"),
        ("from,to,period,time_s\na,b,1,0", "line 2: the time or speed is zero; no row can be used"),
        ("from,to,period,time_s\na,b,1,slow", "line 2, column time_s: 'slow' is not a number"),
        ("from,to,period,speed_mph\na,b,1,30", "line 2: a speed needs its road's length"),
        ("from,to,time_s,nodes\na,c,30,a b c", "these are whole trips"),
    ],
)
def test_unusable_tables_are_refused(table, complaint):
    with pytest.raises(DataError, match=complaint):
        fit_network(table.encode())


def test_a_spreadsheet_and_several_files_read_as_one_clean_table(tmp_path):
    clean = b"from,to,period,time_s\n007,b,1,10.5\n007,b,2,30\nb,c,2,60\n"
    saved = "Survey\r\n\r\nTo ;FROM;Period;Time (s)\r\nb;007;1;10,5\r\nb;007;2;30\r\n"
    (tmp_path / "a.csv").write_text(saved, "utf-16", newline="")
    (tmp_path / "b.csv").write_text("from,to,period,time_min\nb,c,2,1\n")
    one, two = fit_network(clean)[0], fit_network(sorted(tmp_path.glob("*.csv")))[0]
    assert list(two.topology.node_ids) == ["007", "b", "c"]
    assert one.times.fingerprint == two.times.fingerprint
