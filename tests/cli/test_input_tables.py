import pytest

from surefoot_cli.input_tables import read_places, read_trips, read_vehicles
from surefoot_engine import DataError
from surefoot_engine.results import Trip, Vehicle


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(text, encoding)
        return tmp_path / "t.csv"

    return write


def test_a_fleet_as_a_spreadsheet_saves_it(table):
    path = table(
        "Today's vans\r\n\r\nID;Latitude;Lng;Time left\r\n007;-33,8;151,2;90,5\r\n", "utf-16"
    )
    assert read_vehicles(path, None) == [("007", Vehicle("007", (-33.8, 151.2), 90.5))]


def test_trips_take_nodes_or_points_and_seconds_or_durations(table):
    path = table("from,from_lat,from_lon,to,budget\na,,,b,15m\n,1.5,2.5,b,60\na,,,b,\n")
    assert [(row.id, row.trip) for row in read_trips(path, 7.0)] == [
        ("2", Trip("a", "b", 900)),
        ("3", Trip((1.5, 2.5), "b", 60)),
        ("4", Trip("a", "b", 7)),
    ]


def test_a_bad_row_fails_alone_and_names_its_place(table):
    path = table(
        "id,lat,lon,time_left_s\na,91,0,5\nb,1,,5\nc,1,2,1e9\nd,1,2,\ne,1,2,5\nf,1,2,soon\n"
    )
    rows = dict(read_vehicles(path, None))
    assert rows.pop("e") == Vehicle("e", (1, 2), 5)
    assert [str(error).split(": ")[0].removeprefix(f"{path}, ") for error in rows.values()] == [
        "line 2, column lat",
        "line 3, column lon",
        "line 4, column time_left_s",
        "line 5, column time_left_s",
        "line 7, column time_left_s",
    ]


def test_a_heading_goes_with_a_point(table):
    path = table(
        'id,place,lat,lon,Heading\na,,1,2,90\nb,"1,2",,,0\nc,,1,2,\nd,depot,,,9\ne,,1,2,361\n'
    )
    *good, (_, bad) = read_vehicles(path, 5.0)
    assert [vehicle.place for _, vehicle in good] == [(1, 2, 90), "1,2,0", (1, 2), "depot"]
    assert "line 6, column Heading" in str(bad)
    [row] = read_trips(table("from_lat,from_lon,from_heading,to\n1,2,45,b\n"), 5.0)
    assert (row.origin, row.trip.origin) == ("1.0,2.0,45.0", (1, 2, 45))


def test_places_go_by_their_ids(table):
    assert read_places(table("id,lat,lon\nshop,1,2\n,3,4\n")) == [
        ("shop", (1, 2)),
        ("3.0,4.0", (3, 4)),
    ]
    assert read_places(table("id\n007\n")) == [("007", "007")]


def test_a_missing_column_is_named(table):
    with pytest.raises(DataError, match="no column to, nor to_lat and to_lon"):
        read_trips(table("from,budget_s\na,5\n"), None)
    with pytest.raises(DataError, match="no column budget_s; add it, or give --budget"):
        read_trips(table("from,to\na,b\n"), None)


def test_a_table_of_something_else_is_told_which_columns_count(table):
    path = table("colour,size\nred,3\n")
    with pytest.raises(
        DataError, match="none of the columns id, time_left_s, place, lat, lon, heading; f"
    ):
        read_vehicles(path, None)
    with pytest.raises(DataError, match="none of the columns id, budget_s, from, from_lat, "):
        read_trips(path, None)
    with pytest.raises(DataError, match="id, place, lat, lon, heading; found 'colour, size'"):
        read_places(path)


def test_a_heading_that_is_unknown_or_of_no_use_does_no_harm(table, caplog):
    path = table("id,place,lat,lon,heading\na,,1,2,-1\nb,depot,,,90\n")
    assert [vehicle.place for _, vehicle in read_vehicles(path, 5.0)] == [(1, 2), "depot"]
    assert "heading has no effect beside a node id" in caplog.text


def test_a_point_wins_over_an_address_but_not_over_a_node(table, caplog):
    assert read_places(table("Location,lat,lon\n1 Mill Lane,1,2\n"))[0].place == (1, 2)
    assert read_places(table("node,lat,lon\n17,1,2\n"))[0].place == "17"
    assert "its Location is not read" in caplog.text
    assert "its lat and lon is not read" in caplog.text


def test_a_lookup_that_failed_does_not_take_the_default_in_silence(table, caplog):
    assert read_trips(table("from,to,budget_min\na,b,#N/A\n"), 60.0)[0].trip.budget_s == 60
    assert "column budget_min: #N/A is read as empty" in caplog.text


def test_a_row_of_units_beside_a_heading_does_not_leave_minutes_as_seconds(table):
    fleet = table("id,lat,lon,heading,time_left\n-,deg,deg,deg,min\nvan,52.4,-1,90,15\n")
    with pytest.raises(DataError, match="line 2: this is a row of units"):
        read_vehicles(fleet, None)
