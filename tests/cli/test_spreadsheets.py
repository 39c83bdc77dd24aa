"""The command as a dispatcher with a spreadsheet uses it. Nothing that they type goes unheard."""

import csv
import io
import json
from dataclasses import replace
from datetime import datetime, time

import pytest

from surefoot.results import FrontierRoute, Step, Turn
from surefoot_cli.wording import via
from surefoot_engine import Schedule, load_network, save_network
from tests.maps import table_network
from tests.workbooks import cells_of, workbook


@pytest.fixture
def roads(trip):
    return trip[0]


@pytest.fixture
def table(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def with_rush(tmp_path):
    """Ten minutes from a to b, and thirty from 08:00 to 09:00."""
    rush = table_network(tmp_path, "from,to,time_s\na,b,1800").times
    network = table_network(tmp_path, "from,to,time_s\na,b,600")
    schedule = Schedule("Europe/Lisbon", {"rush": "08:00-09:00"})
    save_network(replace(network, time_sets={"rush": rush}, schedule=schedule), tmp_path / "n")
    return tmp_path / "n"


def answers(result, *columns):
    rows = csv.DictReader(io.StringIO(result.out))
    return [tuple(row[column] for column in columns) for row in rows]


@pytest.mark.parametrize(
    ("header", "cell", "budget_s"),
    [("budget_min", 15, "900"), ("Time left (h)", 0.25, "900"), ("budget_s", "00:12:30", "750")],
)
def test_a_rows_own_budget_wins_over_the_option(cli, roads, table, header, cell, budget_s):
    trips = table(f"Source,Target,{header}\nhome,airport,{cell}")
    result = cli("batch", roads, trips, "--budget", "0:30:00")
    assert (answers(result, "budget_s", "probability"), result.err) == ([(budget_s, "0.8")], "")


@pytest.mark.parametrize(
    "column",
    [
        "Budget (Minuten)",
        "Max (min)",
        "window_end",
        "planned_departure",
        "via",
        "within",
        "max_duration",
        "Zeitbudget",
        "certainty",
    ],
)
def test_a_column_that_looks_like_part_of_the_question_is_refused(refusal, roads, table, column):
    trips = table(f"from,to,{column}\nhome,airport,15")
    assert f"column {column}: " in refusal("batch", roads, trips, "--budget", "30m")


def test_each_row_is_a_whole_question(cli, with_rush, table):
    rows = {
        "20m,,2031-03-03 08:15,,,": ("too_late", "1200", "rush", ""),
        "20m,,3/13/31 10:15 AM,,,": ("ok", "1200", "", ""),
        ",90%,2031-03-03 08:15,,,": ("ok", "1800", "rush", ""),
        ",,2031-03-03 08:15,8:50,,": ("ok", "2100", "rush", ""),
        ",0.9,,2031-03-03 08:50,,": ("ok", "1800", "rush", "2031-03-03T08:20"),
        ",,,2031-03-03 08:50,rush,": ("ok", "1800", "rush", "2031-03-03T08:20"),
        ",90%,,,,1.5": ("ok", "900", "", ""),
        ",,,,rush,": ("too_late", "700", "rush", ""),
        "20m,90%,,,,": ("invalid", "", "", ""),
        ",95,,,,": ("invalid", "", "", ""),
        "20m,,soon,,,": ("invalid", "", "", ""),
        ",,2031-03-03 08:15,2031-03-03 08:00,,": ("invalid", "", "", ""),
    }
    header = "from,to,budget,probability,depart_at,deadline,time_set,factor"
    trips = table("\n".join((header, *(f"a,b,{row}" for row in rows))))
    result = cli("batch", with_rush, trips, "--budget", 700)
    assert answers(result, "status", "budget_s", "time_set", "leave_at") == list(rows.values())
    assert result.status == 3


def test_dates_in_doubt_need_a_flag(cli, refusal, with_rush, table):
    trips = table("from,to,Date,Departure\na,b,02/03/2026,8:15")
    assert "--day-first" in refusal("batch", with_rush, trips, "--budget", 700)
    for flag, day in ("--day-first", "2026-03-02"), ("--month-first", "2026-02-03"):
        result = cli("batch", with_rush, trips, "--budget", 700, flag)
        assert answers(result, "depart_at", "time_set") == [(f"{day}T08:15", "rush")]


def test_a_rows_other_columns_come_back(cli, roads, table):
    trips = table(
        "order_id,from,to,budget_s,status,Note\nA17,home,airport,900,new,=1+1\nB,x,y,1,,-2.5"
    )
    result = cli("batch", roads, trips)
    assert answers(result, "id", "order_id", "status", "input_status", "Note") == [
        ("A17", "A17", "ok", "new", "'=1+1"),
        ("B", "B", "not_found", "", "-2.5"),
    ]
    assert "columns only copied to the answer: status, Note" in result.err
    first = json.loads(cli("batch", roads, trips, "--json").out.splitlines()[0])
    assert (first["order_id"], first["input_status"], first["Note"]) == ("A17", "new", "=1+1")


def test_an_answer_can_be_asked_again(cli, roads, table):
    first = cli("batch", roads, table("from,to,budget_s\nhome,airport,900"))
    assert answers(cli("batch", roads, table(first.out)), "probability") == [("0.8",)]


def test_workbooks_in_and_out(cli, roads, table, tmp_path):
    def as_text(sheet):
        sheet["E2"].data_type = "s"

    leaving = datetime(2031, 3, 3, 8, 15)
    rows = [["id", "from", "to", "Budget", "Note", "Departure"]]
    rows.append(["007", "home", "airport", time(0, 12, 30), "=1+1", leaving])
    trips = table(workbook(rows, change=as_text), "trips.xlsx")
    assert cli("batch", roads, trips, "-o", tmp_path / "out.xlsx").status == 0
    [row] = cells_of(tmp_path / "out.xlsx")
    names = "id", "budget_s", "probability", "depart_at", "Note"
    assert [row[name].value for name in names] == ["007", 750, 0.8, leaving, "=1+1"]
    assert row["Note"].data_type == "s"


@pytest.mark.parametrize(
    "words",
    [
        "matrix --from home --to town --budget 9 -o out.xls",
        "matrix --from home --to town --budget 9 -o out.json",
        "matrix --from home --to town --budget 9 -o out.xlsx --json",
        "matrix --from home --to town --budget 9 -o out.xlsx.gz",
        "reach --to town --budget 9 --probability 0.9 -o out.csv",
        "route --from home --to town --budget 9 --geojson out.kml",
        "route --from home --to town --budget 9 --map out.png",
        "import -o out.xlsx",
        "export -o out.pdf",
    ],
)
def test_a_name_that_promises_another_format_is_refused(
    refusal, roads, tmp_path, monkeypatch, words
):
    monkeypatch.chdir(tmp_path)
    command, *options = words.split()
    assert " promises " in refusal(command, roads, *options)
    assert not list(tmp_path.iterdir())


def test_an_option_that_is_given_twice_adds_up_or_is_refused(cli, refusal, trip, roads):
    assert "see surefoot tour" in refusal("route", *trip, "--to", "town", "--budget", 9)
    assert "--budget: is given twice" in refusal("route", *trip, "--budget", 9, "--budget", 8)
    both = cli(
        "matrix", roads, "--from", "home", "--from", "town", "--to", "airport", "--budget", 9
    )
    assert answers(both, "from") == [("home",), ("town",)]


def test_an_option_that_has_no_effect_says_so(cli, trip):
    notes = cli("route", *trip, "--budget", 900, "--depart-at", "08:30", "--timeout", 5).err
    assert "--timeout has no effect without --server" in notes
    assert "so --depart-at does not change them" in notes


@pytest.mark.parametrize(
    ("place", "hint"),
    [
        ("high street", "that is a street, so give a node on it, such as '1'"),
        ("12 High Street, Leeds", "that is a street"),
        ("Low Road", "names and addresses are not looked up"),
        ("1.0", "but it has '1'"),
    ],
)
def test_what_is_no_node_gets_a_hint(refusal, table, place, hint):
    streets = table("from,to,name,time_s\n1,2,High Street,60")
    assert hint in refusal("route", streets, "--from", place, "--to", 2, "--budget", 9)


def test_notes_on_a_table_go_to_stderr_once(cli, table):
    streets = table("from,to,name,time_s,owner\na,b,Тверская улица,60,x".encode("cp1251"))
    asked = "route", streets, "--from", "a", "--to", "b", "--budget", 70
    result = cli(*asked)
    assert "Тверская улица" in result.out
    assert [line.split(": ")[1][:30] for line in result.err.splitlines()] == [
        "not UTF-8, so read as cp1251, ",
        "column not read",
    ]
    assert "cp1251" not in cli(*asked, "--encoding", "cp1251").err


def test_an_overdue_vehicle_is_too_late_even_if_it_is_there(ask, roads, table):
    fleet = table("id,place,Time left (min)\nthere,airport,-1\nlate,home,-0:00:30\nother,town,15")
    ranked = ask("rank", roads, "--to", "airport", "--vehicles", fleet)["vehicles"]
    assert [(v["id"], v["status"], v["probability"], v["expected_time_s"]) for v in ranked] == [
        ("other", "ok", 1, 630),
        ("there", "too_late", 0, 0),
        ("late", "too_late", 0, pytest.approx(840)),
    ]


def test_a_fleets_deadline_does_not_pass_for_a_remark(refusal, roads, table):
    asked = "rank", roads, "--to", "airport", "--budget", "1h", "--vehicles"
    assert "column Deadline: " in refusal(*asked, table("id,place,Deadline\nvan,home,09:30"))


def test_a_rows_set_of_traffic_is_kept(cli, with_rush, table):
    assert cli("traffic", with_rush, table("from,to,factor,time_set\na,b,2,rush")).status == 0
    trips = table("from,to,probability,time_set\na,b,0.9,\na,b,0.9,rush")
    assert answers(cli("batch", with_rush, trips), "budget_s") == [("600",), ("3600",)]
    assert load_network(with_rush).version == 1


def test_the_frontier_shows_the_route_that_makes_a_trip_sure(cli, trip):
    assert [" ".join(line.split()) for line in cli("frontier", *trip).out.splitlines()[:3]] == [
        "Best for a budget of Chance on time Mean time Route",
        "10m to 15m59s 80.0% 14m via motorway (the fastest on average)",
        "16m to 29m59s 100.0% 15m30s via town",
    ]


def test_the_frontier_folds_routes_that_take_turns_when_it_is_nearly_sure(cli, table):
    one, other = "10:9930 30:10 50:10 90:50", "20:9935 40:10 60:10 95:45"
    streets = table(f"from,to,histogram\na,b,{one}\na,b,{other}")
    _, row, rest = cli(
        "frontier", streets, "--from", "a", "--to", "b", "--horizon", 80
    ).out.splitlines()
    assert row.startswith("10s to 19s")
    assert rest.startswith("From 20s on the chance is 99% or more")


def test_routes_on_the_same_main_streets_are_told_apart():
    def route(edges, nodes, *side_streets):
        steps = [Step(name, Turn.LEFT, None, 1) for name in side_streets]
        return FrontierRoute(
            0, 1, nodes, edges, 1, (), None, (Step("A1", Turn.DEPART, None, 99), *steps)
        )

    ways = [route((1, 2), "abz", "Mill Lane"), route((3, 4), "acz"), route((3, 5), "acz")]
    assert via([*ways, ways[0]]) == [
        "via A1, Mill Lane",
        "via A1, node c, edge 4",
        "via A1, node c, edge 5",
        "via A1, Mill Lane",
    ]
