"""Tables as people save them give the same network as the clean file, or say what is wrong."""

import gzip
import io

import numpy as np
import pytest

from surefoot_engine import DataError, limits, load_network
from surefoot_engine.tables import read_table
from surefoot_engine.tables.writer import text_rows
from tests.maps import assert_same, edges_of, table_network, taps_of

CLEAN = """from,to,time_s,samples_s,histogram,mean_s,sd_s,family,mixture,min_s
007,São Bento,12.5,,,,,,,
São Bento,7,,12 14.5 13 40,,,,,,
7,b,,,12:0.7 40:0.3,,,,,
b,c,,,,30.25,9,gamma,,
c,007,,,,,,,0.8:20:2 0.2:55:9.5,18
"""
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(change):
    return "\n".join(",".join(map(change, line.split(","))) for line in CLEAN.splitlines())


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "rows in two encodings": CLEAN.encode().replace("ã".encode(), b"\xe3", 1),
    "decimal commas outside lists only": CLEAN.replace(",", ";").replace("30.25", "30,250"),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons and decimal commas": GERMAN,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "upper-case header": HEADER.upper() + "\n" + BODY,
    "spelt-out header": HEADER.replace("time_s", "Time (s)") + "\n" + BODY,
    "padding": each_cell(lambda cell: f" {cell}\xa0"),
    "title": 'Roads from "A, to B\nExported today;;;\n\n' + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "extra columns": "".join(f'x,{line},"y,\nz",mins\n' for line in CLEAN.splitlines()).replace(
        '"y,\nz"', "y", 1
    ),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "short rows": "\n".join(line.rstrip(",") for line in CLEAN.splitlines()),
    "NA for empty": each_cell(lambda cell: cell or "NA"),
    "everything at once": ("Titel\r\n" + GERMAN.replace("\n", "\r\n")).encode("utf-16"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_table_reads_as_the_clean_one(tmp_path, how):
    assert_same(table_network(tmp_path, SAVED[how]), table_network(tmp_path, CLEAN))


def test_ids_stay_as_written_and_the_five_forms_mean_what_they_say(tmp_path):
    network = table_network(tmp_path, CLEAN)
    assert network.topology.node_ids == ["007", "São Bento", "7", "b", "c"]
    assert taps_of(network, 0) == {12: 0.5, 13: 0.5}
    assert taps_of(network, 1) == {12: 0.25, 13: 0.25, 14: 0.125, 15: 0.125, 40: 0.25}
    assert taps_of(network, 2) == pytest.approx({12: 0.7, 40: 0.3})
    assert network.times.mean_s[3] == pytest.approx(30.25)
    assert min(taps_of(network, 4)) == 18


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (";", ["1,234", "7"], [1.234, 7]),
        (";", ["1.234", "7"], [1.234, 7]),
        (";", ["1.234,5", "1 000"], [1234.5, 1000]),
        ("\t", ["1,234", "7,5"], [1.234, 7.5]),
        (",", ['"1,234"', "7.5"], [1234, 7.5]),
        (",", ['"1,234,567"', "1E+02"], [1234567, 100]),
    ],
)
def test_neighbours_decide_what_a_comma_means(separator, cells, values):
    text = "".join(f"{key}{separator}{cell}\n" for key, cell in enumerate(["x", *cells]))
    (table,) = read_table(text.encode(), ["x"])
    assert table.numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("from,to,time_s\n", "a header but no edges"),
        ("a,b,12\n", "line 1: the header has no columns from, to"),
        ("Title\nfrom,too,time_s\n", "line 2: the header has no column to"),
        ("from,to,cost\na,b,1", "none of the columns time_s, "),
        ("from,to,time_s,Time_S\na,b,1,2", "two columns are called time_s"),
        ("from,to,time_s\na,b,1\n\na,b,fast", "line 4, column time_s: 'fast' is not a number"),
        ('from,to,time_s,note\na,b,1,"x\ny"\na,b,-1,', "line 4, column time_s: '-1' must be at"),
        ("from,to,time_s\na,b,nan", "line 2, column time_s: the row has no travel time"),
        ("from,to,time_s\na,b,inf", "'inf' is not a finite number"),
        ("from,to,time_s\na,b,1_0", "'1_0' is not a number"),
        ("from,to,time_s\na,,1", "line 2, column to: the value is missing"),
        ("from,to,time_s\na,b,12,5", "line 2: the row has 4 cells and the header 3"),
        ('from,to,time_s\na,b,1\n"a,b,1\nc,d,2', "line 3: a quotation mark is astray"),
        ("from\tto\ttime_s\na\tb\t1,234", "could mean 1234 or 1.234"),
        ("from;to;time_s\na;b;1.234\na;b;2,5", "line 2, column time_s: '1.234' could mean"),
        ("from;to;mean_s;sd_s\na;b;1.250;2,5", "column mean_s: '1.250' could mean"),
        ('from,to,samples_s\na,b,"12,14"', "could be one number or several"),
        ("from,to,samples_s\na,b,1 2\na,b,3 -4", "line 3, column samples_s: '-4' must be"),
        ("from,to,time_s,histogram\na,b,1,1:1", "column histogram: the row also has time_s"),
        ("from,to,histogram\na,b,1:1\na,b,1:0.5 2", "line 3, column histogram: '2' should be sec"),
        ("from,to,histogram\na,b,1:0 2:0", "needs weights with a sum above 0"),
        ("from,to,mixture\na,b,1:2:3\na,b,1:2:x", "line 3, column mixture: 'x' is not a number"),
        ("from,to,mean_s\na,b,3", "has mean_s but no column sd_s"),
        ("from,to,mean_s,sd_s\na,b,0,1", "must be above 0 for a time that varies"),
        ("from,to,mean_s,sd_s,family\na,b,3,1,pareto", "'pareto' is not lognormal, gamma or"),
        ("from,to,histogram\na,b,1:1\na,b,1:0.5 1e12:0.5", "line 3, column histogram: the travel"),
        ("from,to,mean_s,sd_s\na,b,1,1e200", "past the limit of 1,000,000 steps"),
        ("from,to,mean_s,sd_s,family\na,b,1,1e9,gamma", "past the limit of 1,000,000 steps"),
        ("from,to,mixture\na,b," + "1:5e5:5e4 " * 9, "components pass the limit"),
        (b"PK\x03\x04rest of a workbook", "damaged or cut short"),
        (bytes(range(256)), "not a text file"),
        ("from,to,time_s\né,b,1\n".encode() + b"\x81,b,1", "save it as UTF-8"),
        (gzip.compress(CLEAN.encode())[:60], "ended before"),
    ],
)
def test_a_bad_table_gets_one_line_with_the_place(tmp_path, text, message):
    with pytest.raises(DataError) as caught:
        table_network(tmp_path, text)
    assert str(caught.value).startswith(str(tmp_path / "edges.csv"))
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("limit", "what"), [("NODES", "nodes"), ("EDGES", "edges"), ("TAPS", "steps")]
)
def test_a_network_past_a_limit_is_refused(tmp_path, monkeypatch, limit, what):
    monkeypatch.setattr(limits, f"MAX_{limit}", 4)
    with pytest.raises(DataError, match=f"limit of 4 {what}"):
        table_network(tmp_path, CLEAN)


def test_a_long_table_comes_in_chunks_that_keep_their_lines():
    rows = 120_000
    text = "id,padding\n" + "".join(f"{row},{'x' * 20}\n\n" for row in range(rows)) + "é,x"
    chunks = list(read_table(text.encode("cp1252"), ["id"]))
    assert len(chunks) > 2
    assert np.concatenate([c.lines for c in chunks]).tolist() == list(range(2, 2 * rows + 3, 2))
    assert chunks[-1].texts("id")[-1] == "é"


def test_written_cells_are_no_formulas_and_read_back_the_same():
    cells = ["=1+1", "@x", "+x", "-x", "'=x", "'s-Hertogenbosch", "-5", 'a,"b"\nc']
    file = io.StringIO(newline="")
    for cell in "id", *cells:
        text_rows(file)([cell])
    assert file.getvalue().split()[1:8] == ["'=1+1", "'@x", "'+x", "'-x", "''=x", *cells[5:7]]
    assert next(read_table(file.getvalue().encode(), ["id"])).texts("id") == cells


def test_a_folder_and_its_table_share_nodes_and_a_home_that_loading_does_not_make(tmp_path):
    folder = table_network(tmp_path, "from,to,time_s,Street\na,b,1,High St", {"b": (0,), "c": (9,)})
    table = load_network(tmp_path / "edges.csv")
    assert folder.home == table.home == tmp_path / ".surefoot"
    assert not table.home.exists()
    assert (table.topology.node_ids, table.topology.names) == (["a", "b", "c"], ["High St"])
    assert np.isnan(table.topology.coordinates[:, 0]).tolist() == [True, False, False]
    lone = load_network((tmp_path / "edges.csv").rename(tmp_path / "roads.csv"))
    assert (lone.home, lone.topology.coordinates) == (tmp_path / "roads.csv.surefoot", None)
    assert edges_of(lone) == [("a", "b")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("007,95,1", "line 2, column lat: '95' must be at most 90"),
        ("007,5,", "line 2, column lat: '5' has no lon"),
        ("007,1,1\n007,2,2", "column id: '007' is listed twice"),
        ("7,1,1", "none of its ids is a node of the edge table, such as '007'"),
    ],
)
def test_a_bad_table_of_nodes_is_named(tmp_path, rows, message):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n" + rows)
    with pytest.raises(DataError, match=f"nodes.csv.*{message}"):
        table_network(tmp_path, "from,to,time_s\n007,b,1")


def test_a_missing_network_is_named(tmp_path):
    with pytest.raises(DataError, match=r"nowhere\.csv: no such file"):
        load_network(tmp_path / "nowhere.csv")
    with pytest.raises(DataError, match=r"has no edges\.csv"):
        load_network(tmp_path)


@pytest.mark.parametrize("column", ["period", "Timestamp"])
def test_observations_do_not_pass_for_parallel_roads(tmp_path, column):
    path = tmp_path / "seen.csv"
    path.write_text(f"from,to,{column},time_s\na,b,1,5\na,b,2,50\nb,a,1,6\nb,a,2,60\n")
    with pytest.raises(DataError, match=f"run surefoot fit on them, or remove the column {column}"):
        load_network(path)
    path.write_text(f"from,to,{column},time_s\na,b,1,5\na,b,1,50\nb,a,1,6\n")
    assert load_network(path).edge_count == 3
