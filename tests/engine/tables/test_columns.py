"""Every column is used or named, under the names and in the units that people give it."""

from dataclasses import replace

import pytest

from surefoot_engine import (
    DataError,
    NotFoundError,
    Router,
    apply_traffic,
    backtest,
    estimate_factor,
    fit_network,
    import_network,
    load_network,
    read_traffic,
)
from surefoot_engine.tables import read_table
from surefoot_engine.traffic import parse_traffic
from tests.maps import assert_same, edges_of, table_network


def budgets(text):
    aliases = {"budget_s": ["budget_s", "time_left", "limit_?"]}
    (table,) = read_table(text.encode(), ["budget_s"], aliases=aliases)
    return table.numbers("budget_s").tolist()


@pytest.mark.parametrize(
    ("header", "cell", "seconds"),
    [
        ("budget_min", "15", 900),
        ("budget_min", "4.1", 246),
        ("Budget (h)", "0.25", 900),
        ("Time left (min)", "15", 900),
        ("timeLeftMinutes", "15", 900),
        ("BUDGET IN SECONDS", "900", 900),
        ("budget [ms]", "1500", 1.5),
        ('"Budget\n(mins)"', "15", 900),
        ("time_left", "900", 900),
        ("budget_s", "00:12:30", 750),
        ("budget_min", "0:12:30", 750),
        ("budget_min", "90 s", 90),
        ("budget_s", "1 hr 5 mins", 3900),
        ("budget_s", "PT12M30S", 750),
        ("budget_s", "1 days 00:00:01", 86_401),
        ("Budget (mm:ss)", "12:30", 750),
        ("Budget (h:mm)", "1:30", 5400),
        ("limit", "15m", 900),
    ],
)
def test_a_duration_is_read_in_the_unit_of_its_cell_or_else_its_header(header, cell, seconds):
    assert budgets(f"{header}\n{cell}") == [seconds]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budget_s\n12:30", "could mean 12h30m or 12m30s"),
        ("limit\n15", "has no unit; call the column limit_s or limit_min"),
        ("budget (h:mm)\n15", "is not written as its header says"),
        ("budget_s\n15 km", "is not a number, nor a duration"),
        ("budget_s,budget_min\n1800,15", "line 2, column budget_s: '1800' disagrees with budget_m"),
        ("budget_min,budget_max\n1,2", "could be a minimum or minutes"),
        ("id,time_left\n,min\na,15", "line 2: this is a row of units"),
        ("id,time_left\n-,min\na,15", "line 2: this is a row of units"),
        ("id,time_left\n,-\na,15", "line 2: this is a row of units"),
        ("id,budget_s\na,1\nTotal,", "if this is a row of totals, remove it"),
    ],
)
def test_a_duration_in_doubt_is_refused(text, message):
    aliases = {"budget_s": ["budget_s", "time_left", "limit_?"]}
    with pytest.raises(DataError, match=message):
        next(read_table(text.encode(), ["budget_s"], ["id"], aliases=aliases)).numbers("budget_s")


def test_one_column_in_two_units_is_read_from_whichever_a_row_fills():
    assert budgets("budget_s,budget_min\n900,\n,2\n750,13\n") == [900, 120, 750]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,mean_s,std_s\na,b,60,30",
        "Origin,Destination,Mean (min),StDev (min)\na,b,1,0.5",
        "from_node,to_node,mean_min,std\na,b,1,0.5",
        "u,v,avg_travel_time_s,variance\na,b,60,900",
        "from,to,time_s,sd_s\na,b,60,30",
        "from,to,Travel time,sd_s\na,b,0:01:00,30",
        "from,to,source,mean_s,sd_s,time\na,b,survey,60,30,08:15",
    ],
)
def test_an_edge_with_a_spread_under_any_usual_name(tmp_path, text):
    network = table_network(tmp_path, text)
    assert_same(network, table_network(tmp_path, "from,to,mean_s,sd_s\na,b,60,30"))
    assert Router(network).route("a", "b", 70).probability == pytest.approx(0.718, abs=0.001)


@pytest.mark.parametrize(
    ("column", "shut", "free"),
    [
        ("closed", "true", ""),
        ("Blocked", "x", "no"),
        ("open", "0", "1"),
        ("access", "no", "yes"),
        ("status", "Closed", "ok"),
    ],
)
def test_a_closed_edge_is_not_driven(tmp_path, column, shut, free):
    rows = f"from,to,time_s,{column}\na,b,60,{shut}\n"
    assert Router(table_network(tmp_path, rows)).route("a", "b", 70).status == "unreachable"
    assert edges_of(table_network(tmp_path, f"{rows}b,a,60,{free}")) == [("b", "a")]


def test_a_two_way_road_gets_its_other_direction_unless_it_has_a_row(tmp_path):
    rows = "a,b,1,no\nb,c,2,no\nc,b,3,no\nc,d,4,yes\nd,e,5,-1"
    network = table_network(tmp_path, "from,to,time_s,oneway\n" + rows)
    assert ["".join(edge) for edge in edges_of(network)] == ["ab", "bc", "cb", "cd", "ed", "ba"]
    assert network.times.mean_s.tolist() == [1, 2, 3, 4, 5, 1]


@pytest.mark.parametrize(
    "column",
    [
        "factor",
        "delay_min",
        "time_set",
        "p95_s",
        "closed_until",
        "probability",
        "slowdown",
        "worst_s",
        "uncertainty",
    ],
)
def test_an_edge_column_that_would_change_the_times_is_refused(tmp_path, column):
    with pytest.raises(DataError, match=f"edges.csv, column {column}: "):
        table_network(tmp_path, f"from,to,time_s,{column}\na,b,60,2")


def test_gmns_and_pgrouting_need_no_mapping(tmp_path):
    links = tmp_path / "link.csv"
    links.write_text("from_node_id,to_node_id,directed,length,free_speed\n1,2,false,1000,50\n")
    network, report = import_network(links)
    assert edges_of(network) == [("1", "2"), ("2", "1")]
    assert network.topology.length_m.tolist() == [1000, 1000]
    assert "metres and km/h" in report.table_notes[0]
    links.write_text("from_node_id,to_node_id,length,free_speed\n1,2,0.5,30\n")
    with pytest.raises(DataError, match="too short for metres"):
        import_network(links)
    (tmp_path / "config.csv").write_text("long_length,speed\nmile,mph\n")
    network, _ = import_network(links)
    assert network.topology.length_m == pytest.approx([804.672])
    assert 60 < network.times.mean_s[0] < 90  # A minute, and the model's share of congestion.
    costs = "source,target,cost_s,reverse_cost_s\n1,2,60,-1\n2,3,30,40"
    assert table_network(tmp_path, costs).times.mean_s.tolist() == [60, 30, 40]


def test_columns_that_are_not_read_are_in_the_report_or_else_logged(tmp_path, caplog):
    path = tmp_path / "roads.csv"
    path.write_text(",from,to,time_s,Owner,speed_kph,length,,source\n0,a,b,60,city,50,3,,map\n")
    unread = ["column 1", "Owner", "speed_kph", "length", "source"]
    assert import_network(path)[1].unread_columns == unread
    assert not caplog.messages
    load_network(path)
    assert caplog.messages == [f"{path}: columns not read: {', '.join(unread)}"]


@pytest.mark.parametrize(
    ("ids", "warning"),
    [
        ("1,2.0,60\n2,3.0,60", "both 2.0 and 2 occur"),
        ("home,town,60\nTown,park,60", "both town and Town occur"),
        ("1.23457E+11,2,60", "looks rounded by a spreadsheet"),
    ],
)
def test_ids_that_were_probably_one_get_a_warning(tmp_path, caplog, ids, warning):
    table_network(tmp_path, "from,to,time_s\n" + ids)
    assert warning in caplog.text


@pytest.fixture
def with_sets(tmp_path):
    network = table_network(tmp_path, "from,to,time_s\na,b,60\nb,c,10")
    return replace(network, time_sets={"rush": network.times, "night": network.times})


def means(network):
    return [times.mean_s.tolist() for times in (network.times, *network.time_sets.values())]


def test_a_row_of_traffic_changes_only_its_own_set(with_sets):
    rows = b"from,to,factor,time_set\na,b,3,rush\nb,c,2,\na,b,0.5,night"
    assert means(apply_traffic(with_sets, parse_traffic(rows))[0]) == [
        [60, 20],
        [180, 20],
        [30, 20],
    ]
    with pytest.raises(DataError, match="line 4, column time_set: 'night' is not the update's"):
        parse_traffic(rows, time_set="rush")
    with pytest.raises(NotFoundError, match="line 2, column time_set: no set 'noon'"):
        apply_traffic(with_sets, parse_traffic(rows.replace(b"rush", b"noon")))


def test_traffic_takes_usual_names_and_reports_the_rest(with_sets, tmp_path):
    (path := tmp_path / "news.csv").write_text("Source,Target,Time (min),Why\na,b,2,works\n")
    network, report = apply_traffic(with_sets, read_traffic(path))
    assert (network.times.mean_s[0], report.unread_columns) == (120, ("Why",))
    for header, kph in ("edge_speed_in_km_h", 5), ("Speed (mph)", 8.04672):
        update = parse_traffic(f"from_osm_id,to_osm_id,{header}\n1,2,5".encode())
        assert update.speed_kph == pytest.approx([kph])
    assert parse_traffic(b"1,2,5,0.3\n").unread_columns == ("column 4",)


def test_a_failed_look_up_is_not_taken_for_an_empty_cell_in_silence():
    update = parse_traffic(b"from,to,factor,closed\na,b,#N/A,false\n")
    assert update.table_notes == ("traffic, column factor: #N/A is read as empty",)


@pytest.mark.parametrize("column", ["delay_s", "valid_until", "start_time", "both_ways", "sd_s"])
def test_traffic_refuses_a_column_that_it_cannot_honour(column):
    with pytest.raises(DataError, match=f"column {column}: "):
        parse_traffic(f"from,to,closed,{column}\na,b,true,1".encode())


def test_fits_and_backtests_report_the_columns_that_they_leave():
    rows = (f"a,b,{1 + day / 10},{day:02}/03/2026,8:15 AM,Al" for day in range(1, 9))
    seen = "\n".join(("Source,Target,Duration (min),Date,Time,Driver", *rows)).encode()
    network, report = fit_network(seen, day_first=True)
    assert network.times.mean_s[0] == pytest.approx(87, rel=0.1)
    assert min(report.times[0].period_factors) == "2026-03-01T08:00:00"
    assert report.unread_columns == ("Driver",)
    assert backtest(network, seen, trips=1, day_first=True).unread_columns == ("Driver",)
    assert estimate_factor(network, seen).unread_columns == ("Date", "Time", "Driver")
