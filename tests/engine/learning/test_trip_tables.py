"""Tables of whole trips, and telling them from the other kinds of input."""

import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from surefoot_engine import DataError, Schedule
from surefoot_engine.city import generate_city
from surefoot_engine.learning.observed.kinds import Kind, kind_of
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.trips import read_trips

MAP = generate_city(100).topology
A, B = (MAP.node_ids[end[0]] for end in (MAP.tail, MAP.head))
HEADER = "timestamp,from_lat,from_lon,to_lat,to_lon,time_s\n"
PLACES = "52.45,-1.05,52.46,-1.04"
LONDON = "Europe/London"


def read(text, zone=LONDON, **options):
    return read_trips(text.encode(), MAP, zone, **options)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (f"from,to,time_s\n{A},{B},20", Kind.OBSERVATIONS),
        (f"from,to,from_lat,from_lon,to_lat,to_lon,time_s\n{A},{B},{PLACES},20", Kind.OBSERVATIONS),
        ("from,to,speed_kph\nhome,airport,20", Kind.OBSERVATIONS),
        ("from,to,time_s\nhome,airport,200", Kind.TRIPS),
        ('from,to,time_s\n"52.45,-1.05","52.46,-1.04",200', Kind.TRIPS),
        (f"from,to,time_s,nodes\n{A},{B},20,{A} {B}", Kind.TRIPS),
        (f"from,to,from_lat,from_lon,to_lat,to_lon,time_s\nInn,Pub,{PLACES},200", Kind.TRIPS),
        ("origin,destination,start_time,end_time\n", Kind.TRIPS),
        (HEADER, Kind.TRIPS),
        ("trip,timestamp,lat\n", Kind.TRACES),
        ("Trips of May\n\nTrip;Time;Latitude;Lng\n", Kind.TRACES),
        ('<?xml version="1.0"?><gpx/>', Kind.TRACES),
    ],
)
def test_the_kind_of_input_is_told_by_its_columns(text, kind):
    assert kind_of([text.encode()], MAP) is kind
    assert kind_of([text.encode("utf-16")], MAP) is kind


def test_mixed_and_unknown_kinds_are_refused():
    with pytest.raises(DataError, match="one kind at a time"):
        kind_of([HEADER.encode(), b"trip,timestamp,lat,lon\n"], MAP)
    with pytest.raises(DataError, match=r"line 1: .* no columns from, to.*from_lat.*traces"):
        kind_of([b"a,b\n1,2"], MAP)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}2026-07-06 08:30:00,{PLACES},600",
        f"{HEADER}1783323000,{PLACES},600",
        f"{HEADER}1783323000000,{PLACES},600",
        f"{HEADER}2026-07-06T07:30:00Z,{PLACES},600",
        f"{HEADER}2026-07-06T09:30+02:00,{PLACES},600",
        f"utc_{HEADER}2026-07-06 07:30,{PLACES},600",
        "tpep_pickup_datetime,tpep_dropoff_datetime,pickup_latitude,pickup_longitude,"
        f"dropoff_latitude,dropoff_longitude\n6 Jul 2026 8:30 AM,6 Jul 2026 8:40 AM,{PLACES}",
        f"startLat,startLng,endLat,endLng,Start time,Duration (min)\n{PLACES},2026-07-06 08:30,10",
        f"lat1,lon1,lat2,lon2,started_at,duration\n{PLACES},2026-07-06 08:30,0:10:00",
        'from,to,depart_at,time_s\n"52.45,-1.05","52.46, -1.04",2026-07-06 08:30,600',
    ],
)
def test_one_trip_reads_the_same_however_it_is_written(text):
    trips = read(text)
    assert trips.places(0) == ((52.45, -1.05), (52.46, -1.04))
    assert (trips.start_s[0], trips.time_s[0], trips.week_s[0]) == (1783323000, 600, 8.5 * 3600)
    assert trips.day[0] == (datetime(2026, 7, 6) - datetime(1970, 1, 1)).days


def test_node_ids_get_their_coordinates_and_need_no_timestamp():
    trips = read("from,to,time_s,period\nhome,airport,200,wet\nhome,nowhere,200,dry")
    assert trips.places(0) == ("home", "airport")
    assert (trips.origin[0] == MAP.coordinates[MAP.node_numbers["home"]]).all()
    assert np.isnan([*trips.start_s, *trips.destination[1]]).all()
    assert [trips.periods[at].label for at in trips.period] == ["wet", "dry"]


@pytest.mark.parametrize("zone", [LONDON, "America/St_Johns", "Australia/Lord_Howe"])
def test_the_local_clock_is_that_of_the_standard_library_all_year(zone):
    unix_s = 1767225600 + np.random.default_rng(0).integers(0, 365 * 86_400, 3000)
    local = [datetime.fromtimestamp(at, ZoneInfo(zone)) for at in unix_s.tolist()]
    week_s = [86_400 * t.weekday() + 3600 * t.hour + 60 * t.minute + t.second for t in local]
    once = [not t.fold for t in local]
    for stamps in unix_s, [t.replace(tzinfo=None) for t in local]:
        trips = read(HEADER + "\n".join(f"{stamp},{PLACES},600" for stamp in stamps), zone)
        assert trips.week_s.tolist() == week_s
        assert (trips.start_s == unix_s)[once].all()


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("03-29 00:50", "03-29 02:10"),
        ("10-25 00:50", "10-25 01:10"),
        ("10-25 01:50", "10-25 01:10"),
        ("10-25 01:50", "10-25 02:10"),
    ],
)
def test_a_trip_across_a_change_of_the_clocks_keeps_its_duration(start, end):
    trips = read(f"from,to,start,end\nhome,airport,2026-{start},2026-{end}")
    assert trips.time_s.tolist() == [1200]


def test_a_late_date_settles_the_order_of_day_and_month():
    early = HEADER + f"01/02/2026 08:00,{PLACES},600\n" * 30_000
    first = read(early + f"01/13/2026 08:00,{PLACES},600", "UTC").start_s[0]
    assert datetime.fromtimestamp(first, UTC) == datetime(2026, 1, 2, tzinfo=UTC) + timedelta(
        hours=8
    )
    with pytest.raises(DataError, match=r"line 2, column timestamp: .* day or the month first"):
        read(early)


def test_bad_rows_are_counted_with_their_first_line(tmp_path):
    at = "2026-07-06 08:30"
    bad = {
        "a place is missing": f"{at},,-1.05,52.46,-1.04,600",
        "the period or timestamp is missing": f",{PLACES},600",
        "a place is 0,0 or not on the globe": f"{at},0,0,52.46,-1.04,600",
        "there is no duration or end": f"{at},{PLACES},NA",
        "the time is zero or less": f"{at},{PLACES},-5",
        "the time is impossibly long": f"{at},{PLACES},1e9",
        "the speed is over 250 km/h": f"{at},{PLACES},5",
        "the trip ends where it starts": f"{at},52.45,-1.05,52.45,-1.05,600",
    }
    good, path = f"{HEADER}{at},{PLACES},600\n", tmp_path / "more.csv.gz"
    path.write_bytes(gzip.compress((good + "\n".join(bad.values())).encode()))
    trips = read_trips([good.encode(), path], MAP, LONDON)
    assert trips.usable.tolist() == [True] * 2 + [False] * len(bad)
    assert [(kind.reason, kind.rows, kind.first) for kind in trips.set_aside] == [
        (reason, 1, f"{path}, line {line}") for line, reason in enumerate(bad, 3)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "a header but no rows"),
        (HEADER.replace("to_lon", "x"), "line 1: the header has no column to_lon"),
        (f"{HEADER}noon,{PLACES},600", "line 2, column timestamp: 'noon' is not a date"),
        (f"{HEADER}2026-02-30 08:00,{PLACES},600", "line 2, column timestamp"),
        ("from,to,timestamp\nhome,airport,2026-07-06", "needs a duration with its unit"),
        ("from,to,duration\nhome,airport,12", "line 2, column duration: '12' has no unit"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_schedule_gives_each_trip_its_set():
    calendar = Calendar(Schedule(LONDON, {"rush": "Mon-Fri 7-10"}))
    rows = f"1783323000,{PLACES},600\n1783333800,{PLACES},600"
    trips = read(HEADER + rows, None, calendar=calendar)
    assert [trips.periods[at].time_set for at in trips.period] == ["rush", None]
