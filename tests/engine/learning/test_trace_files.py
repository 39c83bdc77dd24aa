"""Traces, as tables and as GPX."""

import gzip

import pytest

from surefoot_engine import DataError
from surefoot_engine.learning.observed.traces import read_fixes

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<metadata><time>2020-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="1"><time>2020-01-01T00:00:00Z</time></wpt>
<trk><name>Café</name><trkseg>
<trkpt lat="52.1" lon="-1.1"><ele>80</ele><time>2026-07-06T07:30:00Z</time></trkpt>
<trkpt lon="-1.2" lat="52.2"><time> 2026-07-06T07:30:01.5 </time>
<extensions><time>9</time></extensions></trkpt>
</trkseg><trkseg>
<trkpt lat="52.3" lon="-1.3"><time>2026-07-06T09:30:03+02:00</time></trkpt>
<trkpt lat="52.4" lon="-1.4"/>
</trkseg></trk></gpx>"""


def read(*texts):
    return read_fixes([text.encode() for text in texts], "Europe/London")


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1", "GBK"])
def test_gpx_gives_the_track_points_of_each_segment(tmp_path, encoding):
    path = tmp_path / "drive.gpx.gz"
    path.write_bytes(gzip.compress(GPX.replace("UTF-8", encoding).encode(encoding)))
    fixes = read_fixes([path, path], "Europe/London")
    assert fixes.trace.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert (fixes.at_s[:3] - 1783323000).tolist() == [0, 1.5, 3]
    assert fixes.points([1]).tolist() == [[52.2, -1.2]]
    assert not fixes.is_trip.any()
    (kind,) = fixes.set_aside
    assert (kind.reason, kind.first) == ("the timestamp is missing", f"{path}, line 11")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GPX[:-20], "line 12: this is not valid XML"),
        ('<?xml version="1.0"?>\n<kml/>', "line 2: this is XML, but not GPX"),
        ('<gpx><rte><rtept lat="1" lon="1"/></rte></gpx>', "no track points"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "declares an XML entity"),
        (GPX.replace("52.3", "north"), "line 10, column lat: 'north' is not a number"),
        (GPX.replace("2026-07-06T07:30:00Z", "dawn"), "line 6, column time: 'dawn'"),
        ("trip,lat,lon\n1,52,1", "no column timestamp"),
    ],
)
def test_a_file_that_cannot_be_read_says_where(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "ids", "traces", "is_trip"),
    [
        ("Trip ID", "aab", [0, 0, 1, 0, 0, 1], True),
        ("taxi_id", "aab", [0, 0, 1, 0, 0, 1], False),
        ("trip,vehicle", ["1,a", "1,b", "1,a"], [0, 1, 0, 0, 1, 0], True),
        ("id", "aab", [0, 0, 1, 2, 2, 3], False),
        ("id", "123", [0, 0, 0, 1, 1, 1], False),
        ("speed", "aab", [0, 0, 0, 1, 1, 1], False),
    ],
)
def test_ids_make_traces_across_two_files(header, ids, traces, is_trip):
    text = f"{header},time,latitude,lng\n" + "".join(f"{each},1783323000,52,1\n" for each in ids)
    fixes = read(text, text)
    assert (fixes.trace.tolist(), set(fixes.is_trip)) == (traces, {is_trip})


def test_bad_rows_are_counted_with_their_first_line():
    bad = {
        "a coordinate is missing": "1,2026-07-06 08:30,NaN,1",
        "the point is 0,0 or not on the globe": "1,2026-07-06 08:30,1e99,1",
        "the trip or vehicle is missing": ",2026-07-06 08:30,52,1",
        "the timestamp is missing": "1,,52,1",
        "the local clock showed this time twice, or never": "1,2026-10-25 01:30,52,1",
    }
    fixes = read("\n".join(("trip,timestamp,lat,lon", "1,2026-07-06 08:30,52,1", *bad.values())))
    assert fixes.at_s[fixes.usable].tolist() == [1783323000]
    assert [(kind.reason, kind.first) for kind in fixes.set_aside] == [
        (reason, f"table, line {line}") for line, reason in enumerate(bad, 3)
    ]
