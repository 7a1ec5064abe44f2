"""Elevation maps: real files of every kind, folders of tiles, voids, and the window that is held."""

import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

from robust_estimation.errors import InputError
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.terrain import tiles
from robust_estimation.navigation.terrain.elevation import ElevationMap

rasterio = pytest.importorskip("rasterio", reason="maps are read through rasterio")

SAO_TOME = [
    (0.269167, 6.541667, 1979),
    (0.291667, 6.633333, 860),
    (0.125, 6.583333, 164),
    (0.2625, 6.5275, np.nan),
]
PROBES = {
    "N44W072.hgt": [(44.270833, -71.303333, 1908), (44.75, -71.666667, 434), (44.25, -71.333333, 1485)],
    "N00E011.hgt.zip": [(0.3975, 11.018333, 1023), (0.75, 11.333333, 569), (0.25, 11.666667, 465)],
    "bigtujunga_utm11.tif": [
        (34.342027, -117.954486, 2295),
        (34.363257, -118.214734, 1518),
        (34.277377, -118.083464, 1537),
    ],
    "n00_e006_3arc_v2.dt1": SAO_TOME,
    "sao_tome_voids_wgs84.tif": SAO_TOME,
    "front_range.asc": [(40.151667, -105.5475, 3286), (40.18, -105.483333, 2573), (40.12, -105.416667, 2612)],
}
CELL = 0.001  # degrees


def height(ground, lat, lon):
    return ground.heights(np.array([lon]), np.array([lat]), (lon, lat))[0]


def saddle(lat, lon):
    """Bilinear, so that interpolation is exact."""
    return 500 + 900 * (lat - 10) - 700 * (lon - 20) + 4000 * (lat - 10) * (lon - 20)


def write(path, heights, west=20.0, north=10.1, cell=CELL, crs="EPSG:4326", **options):
    bands = np.array(heights, ndmin=3, dtype="float32")
    grid = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], crs, grid, "float32", **options) as file:
        file.write(bands)
    return path


def write_saddle(path, west=20.0, north=10.1, side=100):
    centres = CELL * (np.arange(side) + 0.5)
    return write(path, saddle(north - centres[:, None], west + centres), west, north)


def refusal(path, **settings):
    with pytest.raises(InputError) as caught:
        Estimator(Settings({"filter": "beta_pf", "terrain.map": str(path), **settings}))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(("name", "probe"), [(name, probe) for name in PROBES for probe in PROBES[name]])
def test_a_real_map_has_its_published_heights(shared, name, probe):
    lat, lon, expected = probe
    ground = ElevationMap(shared / "data/terrain" / name, 4000.0)
    assert height(ground, lat, lon) == pytest.approx(expected, abs=0.2, nan_ok=True)


def test_a_folder_of_mixed_real_maps_has_all_their_heights(shared):
    ground = ElevationMap(shared / "data/terrain", 4000.0)
    for lat, lon, expected in (probe for probes in PROBES.values() for probe in probes):
        assert height(ground, lat, lon) == pytest.approx(expected, abs=0.2, nan_ok=True)


def test_dted_and_a_pixel_is_point_geotiff_agree_between_cells_and_on_voids(shared):
    lon, lat = np.random.default_rng(0).uniform((6.50, 0.23), (6.58, 0.31), (5000, 2)).T
    dted, tiff = (
        ElevationMap(shared / "data/terrain" / name, 12e3).heights(lon, lat, (6.54, 0.27))
        for name in ("n00_e006_3arc_v2.dt1", "sao_tome_voids_wgs84.tif")
    )
    assert 0.05 < np.isnan(dted).mean() < 0.9
    assert np.nanmin(dted) > -10
    np.testing.assert_allclose(dted, tiff, atol=0.01)


def test_tiles_that_abut_have_no_seam(tmp_path):
    for k, (west, north) in enumerate([(20.0, 10.1), (19.9, 10.1), (20.0, 10.0), (19.9, 10.0)]):
        write_saddle(tmp_path / f"{k}.tif", west, north)
    lon, lat = np.random.default_rng(0).uniform((19.998, 9.998), (20.002, 10.002), (500, 2)).T
    found = ElevationMap(tmp_path, 4000.0).heights(lon, lat, (20.0, 10.0))
    np.testing.assert_allclose(found, saddle(lat, lon), atol=1e-3)


def test_srtm_tiles_join_across_the_180th_meridian(tmp_path):
    for name, first in (("S17E179.hgt", 0), ("S17W180.hgt", 1200)):
        np.tile(first + np.arange(1201), (1201, 1)).astype(">i2").tofile(tmp_path / name)
    east = np.linspace(-0.002, 0.002, 41)
    found = ElevationMap(tmp_path, 4000.0).heights(
        tiles.turn(180 + east), np.full(41, -16.5), (179.999, -16.5)
    )
    np.testing.assert_allclose(found, 1200 + 1200 * east, atol=1e-3)


@pytest.mark.parametrize(("void", "declared"), [(0, 0), (-32768, None), (-9999, None), (np.nan, None)])
def test_a_void_is_never_a_height_nor_part_of_one(tmp_path, void, declared):
    heights = np.full((100, 100), 300.0)
    heights[49, 50] = void
    ground = ElevationMap(write(tmp_path / "a.tif", heights, nodata=declared), 4000.0)
    across = np.linspace(-2, 2, 81)
    found = ground.heights(20.0505 + CELL * across, np.full(81, 10.0505), (20.05, 10.05))
    assert np.isnan(found[np.abs(across) < 0.96]).all()
    np.testing.assert_allclose(found[np.abs(across) > 0.99], 300.0)


def test_off_the_map_there_is_no_height(tmp_path):
    ground = ElevationMap(write_saddle(tmp_path / "a.tif"), 4000.0)
    assert np.isnan(
        [height(ground, *place) for place in [(10.05, 19.999), (10.101, 20.05), (-89.9, 0.0)]]
    ).all()


def test_a_coarser_tile_fills_the_voids_of_a_finer_one(tmp_path):
    write(tmp_path / "a.tif", np.full((20, 20), 100.0), cell=5 * CELL)
    write(tmp_path / "b.tif", np.where(np.arange(100) < 50, 200.0, np.nan) * np.ones((100, 1)))
    ground = ElevationMap(tmp_path, 4000.0)
    assert (height(ground, 10.05, 20.02), height(ground, 10.05, 20.08)) == (200.0, 100.0)


def test_stored_scales_and_feet_become_metres(tmp_path):
    with rasterio.open(write(tmp_path / "a.tif", np.full((100, 100), 9000.0)), "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [100.0], ["ft"]
    assert height(ElevationMap(tmp_path, 4000.0), 10.05, 20.05) == pytest.approx(304.8, abs=1e-3)


def test_only_the_part_near_the_vehicle_is_held(tmp_path):
    ground = ElevationMap(write(tmp_path / "a.tif", np.zeros((2000, 2000)), compress="deflate"), 6000.0)
    tracemalloc.start()
    assert not any(height(ground, 10.0 - step, 20.1 + step) for step in np.arange(0, 1.5, 0.05))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6  # the whole is 16 MB


def test_the_next_tile_is_read_ahead_by_another_thread(tmp_path, monkeypatch):
    for k in range(3):
        write_saddle(tmp_path / f"{k}.tif", 20 + 0.1 * k)
    ground, readers, read = ElevationMap(tmp_path, 4000.0), [], tiles.Tile.read
    monkeypatch.setattr(tiles.Tile, "read", lambda *a: readers.append(threading.current_thread()) or read(*a))
    ground.expect(20.01, 10.05)
    for lon in np.arange(20.01, 20.29, 0.001):
        assert height(ground, 10.05, lon) == pytest.approx(saddle(10.05, lon), abs=1e-3)
    assert len(readers) > 3
    assert threading.current_thread() not in readers


def test_a_tile_that_goes_missing_in_flight_is_a_void_with_a_cause(tmp_path):
    ground = ElevationMap(write_saddle(tmp_path / "a.tif"), 4000.0)
    (tmp_path / "a.tif").unlink()
    assert np.isnan(height(ground, 10.05, 20.05))
    assert "a.tif" in ground.faults[0]


def test_a_missing_map_is_refused_with_the_cause(tmp_path):
    assert "set terrain.map" in refusal("")
    assert "No such file" in refusal(tmp_path / "N44W072.hgt")
    assert ".hgt.zip" in refusal(tmp_path)


@pytest.mark.parametrize("name", ["N44W072.hgt", "N44W072.hgt.zip", "a.tif", "a.dt1", "a.asc"])
@pytest.mark.parametrize("content", [b"", b"<html>Please log in</html>"])
def test_a_failed_download_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert f"{name}: it cannot be read" in refusal(tmp_path)


def test_a_map_that_is_cut_short_is_refused(tmp_path):
    path = write_saddle(tmp_path / "a.tif")
    path.write_bytes(path.read_bytes()[:20_000])
    assert "cannot be read" in refusal(path)


def test_a_renamed_srtm_tile_is_refused_with_the_naming_rule(tmp_path):
    np.zeros((1201, 1201), ">i2").tofile(tmp_path / "vermont.hgt")
    assert "named for its corner" in refusal(tmp_path)


def test_a_picture_and_a_grid_in_unknown_metres_are_refused(tmp_path):
    assert "3 bands" in refusal(write(tmp_path / "a.tif", np.zeros((3, 9, 9))))
    assert "no projection" in refusal(write(tmp_path / "b.tif", np.zeros((9, 9)), 376e3, 3807e3, 30.0, None))


def test_the_limits_on_the_window_the_tiles_and_the_particles_are_stated(tmp_path):
    lidar = write(tmp_path / "a.tif", np.zeros((9, 9)), 376e3, 3807e3, 1.0, "EPSG:32611")
    assert "the limit is 3000 cells" in refusal(lidar)
    Estimator(Settings({"filter": "beta_pf", "terrain.map": str(lidar), "terrain.window": 2900}))
    assert "to 100000" in refusal(lidar, **{"terrain.window": 1e9})
    assert "from 100 to 20000" in refusal(lidar, **{"beta_pf.particles": 10**9})
    for k in range(tiles.MOST_TILES):
        (tmp_path / f"{k}.hgt").touch()
    assert "over 2000 tiles" in refusal(tmp_path)


def test_rasterio_is_imported_only_for_a_map():
    code = "import sys, robust_estimation.navigation.estimator; print('rasterio' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
