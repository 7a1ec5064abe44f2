import numpy as np
import pytest
from pyproj import Geod

from robust_estimation.errors import InputError
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.simulation import simulate


def spiral_pair():
    t = np.arange(1000) / 10
    truth = {"t": t, "e": 40 * np.cos(t / 9), "n": 55 * np.sin(t / 9), "u": t / 7}
    truth |= {
        "roll": 0.2 * np.sin(t),
        "pitch": 0.1 * np.cos(t / 2),
        "yaw": (t / 9 + np.pi) % (2 * np.pi) - np.pi,
    }
    errors = {"e": 0.8 + np.sin(t / 3), "n": t / 60 * np.cos(t / 5), "u": 0.5 * np.sin(t / 11) - 0.3}
    errors |= {"roll": 0.01 * np.cos(t), "pitch": 0.02 + 0 * t, "yaw": 0.05 * np.sin(t / 4)}
    return {key: column + errors.get(key, 0) for key, column in truth.items()}, truth


def line(t, **columns):
    t = np.asarray(t, dtype=float)
    return {"t": t, "e": 3 * t, "n": 0 * t, "u": 0 * t} | {
        key: value + 0 * t for key, value in columns.items()
    }


def test_agrees_with_evo():
    """The figures are those that evo 1.38.1 prints for the same tracks as TUM files."""
    plain, fitted = score(*spiral_pair(), align="none"), score(*spiral_pair(), align="rigid")
    assert plain.rmse_3d == pytest.approx(1.360302, abs=1e-6)  # evo_ape
    assert fitted.rmse_3d == pytest.approx(1.017449, abs=1e-6)  # evo_ape -a
    horizontal = (plain.rmse, plain.median, plain.max)  # evo_ape --project_to_plane xy
    assert horizontal == pytest.approx((1.302039, 1.160597, 2.208992), abs=1e-6)
    assert plain.rmse_attitude == pytest.approx(0.041307, abs=1e-6)  # evo_ape -r angle_rad
    assert plain.relative_rmse == pytest.approx(
        0.736046, abs=1e-6
    )  # evo_rpe -d 10 -u m --pairs_from_reference


def test_measures_geodetic_tracks_in_metres_across_the_date_line():
    truth = simulate("fixed_wing", 200, origin=(65, 180, 100)).truth
    assert truth["lon"].min() < 0 < truth["lon"].max()
    lon, lat, _ = Geod(ellps="WGS84").fwd(truth["lon"], truth["lat"], 0 * truth["t"] + 70, 0 * truth["t"] + 5)
    result = score(truth | {"lat": lat, "lon": lon, "alt": truth["alt"] - 2}, truth)
    assert (result.rmse, result.max, result.rmse_height) == pytest.approx((5, 5, 2), abs=1e-3)
    assert result.alignment == "none"


@pytest.mark.parametrize(("stated", "nees", "coverage"), [(1, 1, 0.95), (0.5, 4, 1 - 0.05**0.25)])
def test_nees_and_coverage_follow_the_chi_square_law(stated, nees, coverage):
    cov = np.array([[4, 1.8], [1.8, 1]])
    truth = line(np.arange(20_000) / 10)
    east, north = np.random.default_rng(0).multivariate_normal([0, 0], cov, 20_000).T
    estimate = line(
        truth["t"], e=truth["e"] + east, n=north, sd_e=2 * stated, sd_n=stated, cov_en=1.8 * stated**2
    )
    result = score(estimate, truth)
    assert (result.nees, result.coverage) == pytest.approx((nees, coverage), rel=0.02)


def test_height_velocity_and_attitude_have_their_own_nees():
    truth = line(np.arange(50), ve=3, vn=0, roll=0, pitch=0, yaw=3.1)
    deviations = {"sd_u": 1, "sd_ve": 0.1, "sd_vn": 0.1, "sd_roll": 0.1, "sd_pitch": 0.1, "sd_yaw": 0.1}
    result = score(
        line(truth["t"], u=2, ve=3.3, vn=0.4, roll=0, pitch=0, yaw=3.4 - 2 * np.pi, **deviations), truth
    )
    assert (result.rmse_velocity, result.rmse_yaw) == pytest.approx((0.5, 0.3))
    assert (result.nees_height, result.nees_velocity, result.nees_attitude) == pytest.approx((4, 12.5, 3))


def test_a_track_in_a_frame_of_its_own_is_fitted_and_says_so():
    _, truth = spiral_pair()
    turned = truth | {"e": 100 - truth["n"], "n": truth["e"], "yaw": truth["yaw"] + np.pi / 2}
    result = score(turned, truth)
    assert (result.rmse, result.rmse_attitude) == pytest.approx((0, 0), abs=1e-9)
    assert "fit" in result.describe()
    assert score(*spiral_pair()).alignment == "none"


def test_the_denser_track_is_interpolated_but_never_across_a_gap():
    t = np.arange(0, 100, 0.02)
    holed = line(t[(t < 40) | (t > 60)])
    holed["n"][holed["t"] > 50] = 1.0
    result = score(holed, line(np.arange(0.005, 100, 0.25)), align="none")
    assert result.missing == pytest.approx(0.2, abs=0.01)
    assert result.rmse == pytest.approx(0.5**0.5, abs=0.005)


def test_a_sparse_estimate_is_scored_at_its_own_stamps():
    truth = simulate("multirotor", 60).truth
    result = score({key: column[::20] for key, column in truth.items()}, truth)
    assert (result.samples, result.max, result.missing) == pytest.approx((61, 0, 0))


def test_rows_out_of_order_or_with_no_place_and_a_truth_with_no_height_are_borne():
    truth = line(np.arange(30)[::-1], u=np.nan)
    truth["e"][7] = np.nan
    result = score(line(np.arange(30), n=1.0), truth, settle=10, align="none")
    assert (result.samples, result.rmse, result.rmse_height) == (19, 1, None)


def test_tracks_with_no_time_in_common_are_refused():
    with pytest.raises(InputError, match="clock"):
        score(line(np.arange(30)), line(1.7e9 + np.arange(30)))
    with pytest.raises(InputError, match="no row"):
        score(line([]), line(np.arange(30)))
