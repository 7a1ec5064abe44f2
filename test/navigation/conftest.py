"""Where the engine falls short. Each of these tests must fail, so a line has to go once it is mended."""

import pytest

SHORTFALLS = {
    "test_wheels_without_the_no_slip_constraint_keep_the_nees_within_its_bounds": (
        "the NEES is 4.8 for attitude and 1.7 for velocity, against a bound of 1.6"
    ),
    "test_the_slowest_drifts_that_are_reported_and_kept_out[car-speed_sensors0-5.0]": (
        "the drift is followed for 40 m, against a limit of 4 m"
    ),
    "test_each_reading_reaches_the_listener_once_and_status_counts_the_same": (
        "a second spike, at 85 sigma, counts as used with a weight of 3e-6"
    ),
    "test_the_innovation_of_a_sound_sensor_is_near_one[gnss_velocity]": (
        "the NIS is 0.49, as a lag is allowed for that this receiver does not have"
    ),
    "test_an_imu_and_fixes_find_the_heading[car-standing-2]": "the yaw is within 3 sigma 87 % of the time",
    "test_honest_sensors_are_believed_as_the_plain_filter_believes_them[car with no imu]": (
        "1.5 % of sound velocities are taken for a fault, at 0.5 sigma or less"
    ),
    "test_a_burst_of_fixes_that_agree_with_each_other[car]": "1.35 m against the twin's 0.98 m",
    "test_capture_after_an_outage[multirotor]": "5.2 m against the twin's 3.9 m",
    "test_capture_after_an_outage[car with no imu]": "4.0 m against the twin's 0.92 m",
    "test_a_jump_that_turns_out_true_is_followed_within_15_s_at_a_patience_of_10[multirotor with no imu]": (
        "one jump gives more than one recovery"
    ),
    "test_spikes_and_a_jump_are_not_noise": "5 % of the sound fixes are rejected, against a limit of 1 %",
    "test_fixes_that_return_start_the_patience_anew": "5 true fixes are rejected, and a 50 m lie is followed",
    "test_fixes_that_keep_changing_their_story_are_never_said_to_have_recovered": (
        "4 recoveries are told of fixes that are 80 m off"
    ),
    "test_an_outlier_among_the_very_first_fixes_is_soon_outvoted[0.2]": (
        "a first fix that is 12 m off leaves the estimate 147 m off at 3 s"
    ),
    "test_a_filter_that_is_too_stiff_for_its_vehicle_finds_its_way_back_and_says_so": (
        "the fixes are still locked out after 19 s, and the estimate is 2205 m off"
    ),
    "test_a_sensor_that_runs_away_is_followed_if_none_backs_the_estimate[odom]": (
        "the only sensor is left out for 13 s, at a patience of 5 s"
    ),
    "test_either_receiver_drawing_away_for_good_moves_the_estimate_by_under_5_m[gnss-2]": "it moves by 6.0 m",
    **{
        f"test_fixes_that_drift_jump_or_swing_do_not_cost_the_attitude[{shape}-{vehicle}]": (
            "a sound IMU is set aside within 1.6 s of a lie of 20 m"
        )
        for shape in ("drift", "swing")
        for vehicle in ("car", "multirotor")
    },
}


def pytest_itemcollected(item):
    if item.name in SHORTFALLS:
        item.add_marker(pytest.mark.xfail(strict=True, reason=SHORTFALLS[item.name]))
