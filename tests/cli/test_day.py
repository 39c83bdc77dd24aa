"""The commands tour and plan, and their tables."""

import csv
import json
import re
import shlex
import shutil
from datetime import UTC, datetime

import pytest

from surefoot_cli import clock
from surefoot_engine import Stop
from surefoot_engine.city import generate_city

ROADS = """from,to,histogram
depot,a,600:0.8 1800:0.2
a,b,600:1
b,a,600:1
a,depot,600:1
b,depot,900:1
depot,b,900:1
b,trap,60:1
"""


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Writes rows to a file beside roads.csv. It is 06:00 on Monday 2 March, on any clock."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(clock, "now", lambda: datetime(2026, 3, 2, 6).astimezone(UTC))
    (tmp_path / "roads.csv").write_text(ROADS)

    def write(*rows, name="stops.csv"):
        (tmp_path / name).write_text("\n".join(rows) + "\n")
        return name

    return write


def windows(tour):
    return [(stop["earliest_s"], stop["latest_s"]) for stop in tour["stops"]]


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_docs_show_what_their_commands_print(request, cli, table, tmp_path):
    docs = request.config.rootpath / "docs"
    shutil.copytree(docs / "day", tmp_path / "docs" / "day")
    generate_city().write(tmp_path / "build" / "demo-city")
    for page in "tours.md", "plans.md":
        text = (docs / page).read_text(encoding="utf-8")
        examples = re.findall(r"^\$ surefoot (.*?[^\\])\n(.*?)^```", text, re.M | re.S)
        assert examples
        for command, shown in examples:
            printed = cli(*shlex.split(command.replace("\\\n", ""))).out
            assert re.fullmatch(
                re.escape(shown).replace(re.escape("...\n"), ".*"), printed, re.S
            ), printed
        for code in re.findall(r"^```python\n(.*?)^```", text, re.M | re.S):
            said = []
            exec(code, {"print": lambda *words, said=said: said.append(" ".join(map(str, words)))})
            assert said == re.findall(r"  # (.*)", code)
    assert len({row["id"] for row in read("plan.csv")} - {"depot"}) == len(
        read("docs/day/orders.csv")
    )


@pytest.mark.parametrize(
    "rows",
    [
        ["place,earliest,latest,service_s", "depot,08:00,,", "a,08:15,08:20,300", "b,,08:30,"],
        ["Node;Window;Service (min)", "depot;8:00 AM -;", "a;8:15-8:20;5", "b;-08:30;"],
        ["place,earliest,latest,service", "depot,07:50,,10m", "a,15m,20 min,00:05:00", "b,,0.5h,"],
        ["place,earliest_min,latest_s,service_min", "depot,0,,", "a,15,1200,5", "b,,1800,"],
        ["place,tw_start,tw_end,service_s", "depot,23:50,,", "a,00:05,24:10,300", "b,,00:20,"],
        ["place,earliest,latest,service_s", "depot,23:55,,600", "a,24:20,24:25,300", "b,,24:35,"],
        ["place,opens,due,service_s", "depot,2026-05-01 08:00,,", "a,08:15,08:20,300", "b,,08:30,"],
        [
            "place,date,from,to,service_s",
            "depot,2026-05-01,8:00,,",
            "a,,8:15,8:20,300",
            "b,,,8:30,",
        ],
    ],
)
def test_ways_to_write_one_tour(ask, table, rows):
    tour = ask("tour", "roads.csv", table(*rows))
    assert windows(tour) == [(900, 1200), (None, 1800)]
    assert (tour["probability"], tour["stops"][1]["quantiles_s"]["0.5"]) == (0.8, 1800)


def test_with_no_departure_it_says_when_to_leave(cli, ask, table):
    stops = table("place,latest", "depot,", "b,09:00", "depot,09:10")
    assert cli("tour", "roads.csv", stops).out.startswith(
        "Leave depot at 08:40 on Mon 2026-03-02 at the latest, for a 100.0% chance"
    )
    assert (
        ask("tour", "roads.csv", stops, "--date", "2026-07-01")["leave_at"][:16]
        == "2026-07-01T08:40"
    )
    both = ask("tour", "roads.csv", stops, "--depart-at", "08:45", "--probability", "90%")
    assert (both["probability"], both["departure_s"], both["latest_departure_s"]) == (0, 0, -300)


def test_it_says_when_no_departure_will_do(cli, table):
    stops = table("place,earliest,latest", "depot,09:00,", "a,,09:10")
    assert cli("tour", "roads.csv", stops, "--from", "depot").out.startswith(
        "No departure gives 95%. At best, 80.0% chance"
    )


def test_a_van_under_way_may_have_missed_a_window(ask, table):
    stops = table("place,earliest,latest", "b,08:00,22:00", "a,19:00,20:00")
    tour = ask("tour", "roads.csv", stops, "--from", "a", "--depart-at", "21:00", "--return")
    assert windows(tour) == [(-13 * 3600, 3600), (-7200, -3600), (None, None)]
    assert [stop["probability"] for stop in tour["stops"]] == [1, 0, 1]


def test_a_reordered_tour_keeps_its_end_and_can_be_read_back(cli, ask, table):
    rows = (
        "id,place,earliest,latest,note",
        "D,depot,08:00,,",
        "A,a,,,=1+1",
        "B,b,,08:15,ring",
        "D,depot,,,",
    )
    tour = ask("tour", "roads.csv", table(*rows), "--reorder", "-o", "out.csv")
    assert [(stop["id"], stop["index"]) for stop in tour["stops"]] == [
        ("B", 1),
        ("A", 0),
        ("D", None),
    ]
    written = [(row["id"], row["arrival"], row["note"]) for row in read("out.csv")]
    assert written == [
        ("D", "", ""),
        ("B", "08:15", "ring"),
        ("A", "08:25", "'=1+1"),
        ("D", "08:35", ""),
    ]
    assert ask("tour", "roads.csv", "out.csv")["legs"] == tour["legs"]


def test_an_unreachable_stop_is_named(cli, table):
    printed = cli("tour", "roads.csv", table("place", "depot", "trap", "a")).out
    assert printed.startswith("Unreachable: no open road leads from trap to a.")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            ["a,10:00,09:00"],
            "line 3, column latest: the window closes at 09:00, before it opens at 10:00",
        ),
        (["a,,", "nowhere,,"], "line 4, column place: "),
        (['"45.1,7.2",,'], "line 3, column place: the network has no coordinates"),
        (["a,900,"], "line 3, column earliest: '900' has no unit"),
        (["a,soon,"], "line 3, column earliest: 'soon' is not a time"),
        (["a,2026-04-02 09:00,"], "line 3, column earliest: is over 7 days from the start"),
        ([",09:00,"], "line 3, column place: the value is missing"),
        (["a,,"] * 251, "line 253, column place: this is past the limit of 250 stops"),
        (["a,,"] * 5000, "line 254: there are more stops than the limit of 250"),
    ],
)
def test_a_bad_stop_is_named_by_its_row(refusal, table, rows, message):
    stops = table("place,earliest,latest", "depot,2026-03-02 08:00,", *rows)
    assert refusal("tour", "roads.csv", stops).startswith(f"stops.csv, {message}")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["place,latest"], "there are no stops"),
        (["place", "depot"], "its one row is the start"),
        (["place,service", "depot,", "a,5"], "unit"),
        (
            ["place,second window", "depot,", "a,09:00-10:00"],
            "column second window: it looks as if",
        ),
        (["place,window", "depot,", "a,09:00"], "line 3, column window: "),
    ],
)
def test_a_table_in_doubt_is_refused(refusal, table, rows, message):
    assert message in refusal("tour", "roads.csv", table(*rows))


def test_a_tour_from_a_network_and_from_a_service(cli, ask, refusal, table, source, router):
    stops = table("place,latest_s", "depot,", "airport,600", "home,1500")
    tour = ask("tour", *source, stops, "--geojson", "tour.geojson")
    expected = router.tour("depot", [Stop("airport", None, 600), Stop("home", None, 1500)])
    assert tour["probability"] == expected.probability
    with open("tour.geojson") as file:
        assert [x["geometry"]["type"] for x in json.load(file)["features"]] == [
            "LineString",
            "Point",
        ] * 2
    assert "To airport:\n\nSet off on" in cli("tour", *source, stops, "--steps").out
    off_the_map = table("lat,lon", "52.45,-1.05", "10,10")
    assert refusal("tour", *source, off_the_map).startswith(
        "stops.csv, line 3, column lat: no road"
    )


def test_a_plan_lists_every_order_and_names_bad_ones_by_their_rows(cli, table):
    orders = table(
        "order,place,window,service_min,weight (kg),phone",
        "late,a,10:00-09:00,5,1,01",
        "first,b,22:30-23:00,5,400,02",
        "lost,nowhere,,5,1,03",
        "second,a,23:30-00:30,5,500,04",
        "heavy,a,,5,1100,05",
        "vague,a,,5,some,06",
        name="orders.csv",
    )
    fleet = table("van,depot,shift,capacity (t)", "night,depot,22:00-06:00,1", name="fleet.csv")
    result = cli("plan", "roads.csv", orders, "--vehicles", fleet, "-o", "plan.csv", "--json")
    assert (result.status, "4 of 6 orders are not served" in result.err) == (3, True)
    plan, rows = json.loads(result.out), {row["id"]: row for row in read("plan.csv")}
    assert [stop["index"] for stop in plan["tours"]["night"]["stops"]] == [1, 3, None]
    assert [order["index"] for order in plan["unserved"]] == [0, 2, 4, 5]
    assert [rows["second"][column] for column in ("latest", "phone")] == ["2026-03-03 00:30", "04"]
    assert rows["lost"]["reason"].startswith("orders.csv, line 4, column place: ")
    assert rows["vague"]["reason"].startswith("orders.csv, line 7, column weight (kg): ")
    assert [rows[x]["status"] for x in ("late", "lost", "heavy")] == [
        "invalid",
        "not_found",
        "too_large",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["depot,start,end", "depot,08:00,07:00"], "line 2, column end: the shift ends at 07:00"),
        (["depot,start", "depot,08:00", "nowhere,08:00"], "line 3, column depot: "),
        (["id,depot,start", "x,depot,08:00", "x,depot,08:00"], "line 3, column id: another van"),
        (["depot", "depot"], "give --depart-at"),
        (["depot,start,capacity_kg", "depot,08:00,5"], "loads in pallets"),
        (["id,start", "x,08:00"], "no column depot"),
    ],
)
def test_a_bad_fleet_is_refused(cli, table, rows, message):
    orders = table("place,latest,load (pallets)", "b,09:00,1", name="orders.csv")
    result = cli("plan", "roads.csv", orders, "--vehicles", table(*rows, name="fleet.csv"))
    assert (result.status, result.out) == (1, "")
    assert message in result.err.splitlines()[-1]


@pytest.mark.parametrize("capacity", ["capacity_lb", "capacity"])
def test_pounds_that_just_fit_do(cli, table, capacity):
    orders = table("place,weight_lb", *["b,25"] * 4, name="orders.csv")
    fleet = table(f"depot,{capacity}", "depot,100", name="fleet.csv")
    assert "carries 100 of 100," in cli("plan", "roads.csv", orders, "--vehicles", fleet).out
