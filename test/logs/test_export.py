import json
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest

from robust_estimation.logs.export import export_track
from robust_estimation.navigation.output.estimate import COLUMNS

GPX = "{http://www.topografix.com/GPX/1/1}"


def rows(t, lat=48.0, lon=11.0, alt=500.0):
    table = np.zeros((len(t), len(COLUMNS)))
    for name, values in {"t": t, "lat": lat, "lon": lon, "alt": alt}.items():
        table[:, COLUMNS.index(name)] = values
    return table


def export(folder, *batches):
    """The segments of the GPX file, and the feature of the GeoJSON file."""
    with export_track(folder) as add:
        for batch in batches:
            add(batch)
    (feature,) = json.loads((folder / "estimate.geojson").read_text(), parse_constant=pytest.fail)["features"]
    return ElementTree.parse(folder / "estimate.gpx").findall(f"{GPX}trk/{GPX}trkseg"), feature


def test_both_files_hold_the_place_and_the_time(tmp_path):
    (segment,), feature = export(tmp_path, rows([1.7e9, 1.7e9 + 0.9996], [48.1, -48.2], [11.12345678, -11.2]))
    assert [(point.get("lat"), point.get("lon"), *(child.text for child in point)) for point in segment] == [
        ("48.10000000", "11.12345678", "500.000", "2023-11-14T22:13:20.000Z"),
        ("-48.20000000", "-11.20000000", "500.000", "2023-11-14T22:13:21.000Z"),
    ]
    lines = [[[11.12345678, 48.1, 500], [-11.2, -48.2, 500]]]
    assert feature["geometry"] == {"type": "MultiLineString", "coordinates": lines}
    assert feature["properties"]["start_time"] == "2023-11-14T22:13:20.000Z"


@pytest.mark.parametrize("start", [0.0, 46.8, 604_000.0, -5.0, 1e15])
def test_a_clock_that_is_not_utc_gives_no_dates(tmp_path, start):
    (segment,), feature = export(tmp_path, rows([start, start + 1]))
    assert [point.find(f"{GPX}time") for point in segment] == [None, None]
    assert (feature["properties"]["start_stamp"], feature["properties"]["start_time"]) == (start, None)


@pytest.mark.parametrize("side", [1, -1])
def test_a_line_is_cut_where_it_crosses_the_180th_meridian(tmp_path, side):
    track = rows([0, 1], [10, 10.4], [side * 179.9, side * -179.7], [0, 40])
    (segment,), feature = export(tmp_path, track[:1], track[1:])
    assert feature["geometry"]["coordinates"] == [
        [[side * 179.9, 10, 0], [side * 180, 10.1, 10]],
        [[side * -180, 10.1, 10], [side * -179.7, 10.4, 40]],
    ]
    assert len(segment) == 2


def test_gpx_has_no_longitude_of_180(tmp_path):
    (segment,), _ = export(tmp_path, rows([0, 1, 2], lon=[179.999999999, 180, 180.5]))
    assert [float(point.get("lon")) for point in segment] == [-180, -180, -179.5]


def test_rows_with_no_place_a_gap_and_a_step_back_each_break_the_line(tmp_path):
    lat = [np.nan, 1, 2, np.nan, 3, 4, 5, 6, 7]
    segments, feature = export(tmp_path, rows([0, 1, 2, 3, 4, 100, 101, 50, 51], lat, alt=np.nan))
    assert [[float(point.get("lat")) for point in line] for line in segments] == [[1, 2], [3], [4, 5], [6, 7]]
    lines = feature["geometry"]["coordinates"]
    assert [[lat for _, lat in line] for line in lines] == [[1, 2], [3, 3], [4, 5], [6, 7]]


def test_a_track_with_no_link_to_the_earth_leaves_no_file(tmp_path):
    with export_track(tmp_path) as add:
        add(rows([0, 1], np.nan, np.nan, np.nan))
    assert not any(tmp_path.iterdir())


def test_a_fast_track_is_thinned_to_ten_points_a_second_and_keeps_its_end(tmp_path):
    t = np.arange(104) / 50
    _, feature = export(tmp_path, *np.array_split(rows(1.7e9 + t, lat=t), 7))
    (line,) = feature["geometry"]["coordinates"]
    assert [lat for _, lat, _ in line] == pytest.approx([*np.arange(21) / 10, 2.06])


def test_memory_does_not_grow_with_the_track(tmp_path):
    tracemalloc.start()
    with export_track(tmp_path) as add:
        for start in range(0, 10_000, 100):
            add(rows(start + np.arange(100.0)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "estimate.gpx").stat().st_size / 3
