"""Workbooks, archives, code pages and dates, and the limits that hold while a file is read."""

import bz2
import gzip
import io
import tracemalloc
import unicodedata
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta

import pytest

from surefoot_engine import (
    DataError,
    InvalidArgumentError,
    Router,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    export_network,
    import_network,
    limits,
    load_network,
    restore_traffic,
    save_traffic,
)
from surefoot_engine.learning.observed.traces import read_fixes
from surefoot_engine.tables import read_table
from surefoot_engine.tables.timestamps import TimestampError, parse_timestamps
from surefoot_engine.traffic import parse_traffic
from surefoot_engine.util.reading import reading
from tests.maps import assert_same, table_network
from tests.workbooks import cells_of, workbook

HEADER = b"from,to,time_s\n"
ROADS = [["from", "to", "time_s"], ["007", 2, 12.5], [2.0, "b", 60]]
AS_TEXT = HEADER + b"007,2,12.5\n2,b,60\n"


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        workbook(ROADS),
        workbook([["Roads of March"], [], *([None, *row] for row in ROADS)]),
        workbook(Notes=[["Read me"]], Roads=ROADS),
        zipped(**{"out/roads.csv": AS_TEXT, "__MACOSX/._roads.csv": "x", "README.txt": "x"}),
        zipped(**{"roads.xlsx": workbook(ROADS)}),
    ],
    ids=["workbook", "title", "second sheet", "zip", "zipped workbook"],
)
def test_a_workbook_or_a_zip_reads_as_its_table(tmp_path, content):
    assert_same(table_network(tmp_path, content), table_network(tmp_path, AS_TEXT))


def test_a_cell_is_read_as_it_is_shown():
    def formats(sheet):
        sheet["A2"].number_format, sheet["A3"].number_format = "000", "0%"
        sheet.merge_cells("A9:A10")

    values = 7, 0.95, True, time(0, 12, 30), timedelta(hours=25), datetime(2026, 3, 2, 8, 15)
    rows = [["x", "y"], *([value, 1] for value in (*values, "=1+1", "depot", None))]
    (table,) = read_table(workbook(rows, change=formats), ["x", "y"])
    assert table.texts("x") == [
        *("007", "95%", "true", "00:12:30", "25:00:00", "2026-03-02 08:15:00", "=1+1"),
        *("depot", "depot"),
    ]


def test_other_sheets_are_named_and_may_be_chosen(tmp_path):
    (path := tmp_path / "roads.xlsx").write_bytes(workbook(Old=ROADS, New=ROADS[:2]))
    network, report = import_network(path)
    assert network.edge_count == 2
    assert "sheet 'Old' is read, not 'New'" in report.table_notes[0]
    assert load_network(path, sheet="new").edge_count == 1
    with pytest.raises(DataError, match="no sheet 'Newer'; it has 'Old', 'New'"):
        load_network(path, sheet="Newer")


def test_a_service_takes_the_bytes_of_a_workbook():
    assert parse_traffic(workbook([["from", "to", "factor"], [1, 2, 1.5]])).factor.tolist() == [1.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook([ROADS[0], ["a", "b", "fast"]]), "row 2, column time_s: 'fast' is not a number"),
        (workbook([ROADS[0], ["a", "b", "=2*30"]]), "is a formula with no result"),
        (workbook(ROADS)[:-40], "damaged or cut short"),
        (zipped(**{"[Content_Types].xml": "<", "xl/workbook.xml": "<"}), "workbook is damaged"),
        (zipped(**{"a.csv": AS_TEXT, "b.csv": AS_TEXT}), r"holds 2 files \(a.csv, b.csv\)"),
        (zipped(mimetype="application/vnd.oasis"), "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "an .xls workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_names_its_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        table_network(tmp_path, content)


@pytest.mark.parametrize("name", ["x.xlsx", "x.tsv", "x.csv.gz", "x.zip"])
def test_an_export_is_in_the_format_of_its_name_and_reads_back(tmp_path, name):
    network = table_network(tmp_path, HEADER + b'007,=1+1,1.5\n#N/A,"_x0041_\x07",2')
    export_network(network, path := tmp_path / name)
    assert_same(load_network(path), network)
    starts = {"x.tsv": b"from\tto", "x.csv.gz": b"\x1f\x8b"}
    assert path.read_bytes().startswith(starts.get(name, b"PK"))
    if name == "x.xlsx":
        assert {row[end].data_type for row in cells_of(path) for end in ("from", "to")} == {"s"}


def test_an_export_refuses_a_name_that_promises_another_format(tmp_path):
    with pytest.raises(InvalidArgumentError, match=r"promises \.parquet"):
        export_network(table_network(tmp_path, AS_TEXT), tmp_path / "roads.parquet")
    assert not (tmp_path / "roads.parquet").exists()


@pytest.mark.parametrize(
    ("encoding", "street"),
    [
        ("cp1251", "Тверская улица"),
        ("koi8-r", "Тверская улица"),
        ("cp1250", "ulica Świętokrzyska"),
        ("cp1250", "Václavské náměstí"),
        ("cp1252", "Müllerstraße"),
        ("cp1252", "Tromsø"),
        ("cp1254", "Bağdat Caddesi"),
        ("cp932", "銀座通り"),
        ("gbk", "南京东路"),
        ("big5", "忠孝東路"),
        ("cp949", "세종대로"),
    ],
)
def test_a_code_page_is_detected_and_said(tmp_path, caplog, encoding, street):
    network = table_network(tmp_path, HEADER + f"{street},b,1\n".encode(encoding))
    assert network.topology.node_ids[0] == street
    assert f"as in {street!r}; --encoding names another" in caplog.text


def test_a_given_encoding_wins_except_over_unicode(tmp_path, caplog):
    rows = "from,to,time_s\nGdańsk,b,1\n"
    network = table_network(tmp_path, rows.encode("cp852"), encoding="cp852")
    assert (network.topology.node_ids[0], caplog.text) == ("Gdańsk", "")
    assert table_network(tmp_path, rows, encoding="cp852").topology.node_ids[0] == "Gdańsk"
    assert "read as utf-8, which it is" in caplog.text
    with pytest.raises(DataError, match="not valid ascii text"):
        table_network(tmp_path, rows.encode("cp852"), encoding="ascii")
    with pytest.raises(InvalidArgumentError, match="encoding: must be an encoding"):
        table_network(tmp_path, rows, encoding="klingon")


def test_composed_and_decomposed_accents_are_one_id(tmp_path):
    apart = unicodedata.normalize("NFD", "São")
    network = table_network(tmp_path, f"from,to,time_s\na,São,1\n{apart},b,1")
    assert network.topology.node_ids == ["a", "São", "b"]
    assert Router(network).route(apart, "b", 5).probability == 1
    # A network that was stored with them apart, and its traffic, go on working.
    stored = replace(network, topology=replace(network.topology, node_ids=["a", apart, "b"]))
    save_traffic(
        apply_traffic(stored, TrafficUpdate.from_rows([TrafficRow("São", "b", factor=2)]))[0]
    )
    assert restore_traffic(network).times.mean_s.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("texts", "day_first"),
    [
        (["46083.34375"], None),
        (["46083,34375"], None),
        (["3/2/26 8:15", "3/13/26 14:15"], None),
        (["02.03.26 08:15", "13.03.26 08:15"], None),
        (["02/03/2026 08:15"], True),
        (["3/2/26 8:15 AM"], False),
        (["2-Mar-26 8:15"], False),
        (["Monday, March 2, 2026 8:15 a.m."], None),
        (["2026/3/2 8:15"], True),
    ],
)
def test_dates_as_a_spreadsheet_saves_them(texts, day_first):
    moment = datetime(2026, 3, 2, 8, 15)
    fixes = "\n".join(("lat;lon;time", *(f"1;1;{text}" for text in texts))).encode()
    with reading(day_first=day_first):
        assert parse_timestamps(texts)[0] == moment
        assert read_fixes(fixes, "UTC").at_s[0] == (moment - datetime(1970, 1, 1)).total_seconds()


def test_a_date_in_doubt_names_the_flags_and_a_guess_is_said():
    with pytest.raises(TimestampError, match="give --day-first or --month-first"):
        parse_timestamps(["02/03/26 08:15"])
    with reading(day_first=True), pytest.raises(TimestampError, match="with --day-first"):
        parse_timestamps(["3/13/26 8:15"])
    with reading(reported=True) as account:
        parse_timestamps(["46083", "26/03/02"])
    assert ["2026-03-02" in account.notes[0], "2002-03-26" in account.notes[1]] == [True, True]


def repeated(unit, megabytes, head=HEADER, pack=gzip.compress):
    return pack(head) + pack(unit * ((1 << 20) // len(unit))) * megabytes


BOMBS = {
    "commas": (lambda: repeated(b",", 1000), "200 times its size"),
    "rows": (lambda: repeated(b"a,b,1\n", 320), "200 times its size"),
    "bzip2": (lambda: repeated(b"\n", 1000, pack=bz2.compress), "200 times its size"),
    "zip": (lambda: zipped(a=HEADER + b"," * (40 << 20)), "200 times its size"),
    "workbook": (
        lambda: zipped(**{"[Content_Types].xml": "", "xl/workbook.xml": "<a/>" * (1 << 20)}),
        "100 times its size",
    ),
    "a wide row": (lambda: repeated(b",", 8), "line 2: the row has more than the limit of 16,384"),
    "a wide header": (lambda: repeated(b",", 8, b""), "line 1: the row has more than the limit"),
    "a row of many lines": (lambda: repeated(b'"\n"' + b"," * 99, 8), "limit of 16,384 cells"),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_file_past_a_limit_is_refused_in_little_memory(tmp_path, bomb):
    make, message = BOMBS[bomb]
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=message):
            table_network(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 100 << 20
    finally:
        tracemalloc.stop()


def test_too_many_lines_or_too_long_a_one_are_refused(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="limit of 1,100,000 blank rows"):
        table_network(tmp_path, repeated(b"\n", 2))
    monkeypatch.setattr(limits, "MAX_TABLE_LINES", 3)
    with pytest.raises(DataError, match="past the limit of 3 lines"):
        table_network(tmp_path, HEADER + b"not even a row\n" * 3)
    monkeypatch.setattr(limits, "MAX_CELL_CHARS", 1000)
    with pytest.raises(DataError, match="line 2: the row is longer than the limit of 1,000"):
        table_network(tmp_path, HEADER + b"a,b," + b"1" * 100_000)


@pytest.mark.parametrize("how", ["formatted", "merged"])
def test_a_sheet_of_empty_cells_is_refused(tmp_path, monkeypatch, how):
    def widen(sheet):
        if how == "merged":
            sheet["XFD3"], sheet["A100"] = "note", " "
            sheet.merged_cells.add("XFD3:XFD100")
        for row in range(3, 100 if how == "formatted" else 0):
            sheet[f"XFD{row}"].number_format = "0.0"

    monkeypatch.setattr(limits, "FREE_SHEET_CELLS", 100_000)
    content = workbook([["from", "to", "time_s"], ["a", "b", 1]], change=widen)
    with pytest.raises(DataError, match="10 cells for each byte of the file, empty ones included"):
        table_network(tmp_path, content)


def test_an_endless_run_of_accents_is_left_as_it_is(tmp_path):
    """To sort it would take hours."""
    endless = "e" + "\u0301\u0323" * 1_000_000
    network = table_network(tmp_path, f"from,to,time_s\nCafe\u0301,{endless},1".encode())
    assert list(network.topology.node_ids) == ["Caf\xe9", endless]


def test_a_table_that_is_asked_directly_says_what_an_import_would(tmp_path, caplog):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\nBakery,52.4,-1\nmill,52.5,-1\n")
    table_network(tmp_path, "from;to;time_s;length_m\nbaker;mill;60,5;15.000\nmill;baker;9;1,5\n")
    assert "lengths that are not a number, 0 or more are left out: 1" in caplog.text
    assert "'Bakery' is on no edge, and 'baker' has no coordinates" in caplog.text


def test_a_quoted_cell_may_hold_more_commas_than_a_row_has_cells(tmp_path):
    line = "1 2," * 2 * limits.MAX_COLUMNS
    assert table_network(tmp_path, f'from,to,time_s,shape\na,b,1,"{line}"').edge_count == 1
