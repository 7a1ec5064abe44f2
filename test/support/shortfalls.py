"""Where the product falls short. Each of these tests must fail, so a line has to go once it is mended."""

SHORTFALLS = {
    "test_the_slowest_drifts_that_are_reported_and_kept_out[car-speed_sensors0-5.0]": (
        "the drift is followed for 40 m, against a limit of 4 m"
    ),
    "test_the_innovation_of_a_sound_sensor_is_near_one[gnss_velocity]": (
        "the NIS is 0.49, as a lag is allowed for that this receiver does not have"
    ),
    "test_an_imu_and_fixes_find_the_heading[car-standing-2]": "the yaw is within 3 sigma 87 % of the time",
    "test_a_velocity_that_lies_while_the_position_is_right[car with no imu-2]": (
        "20 m against the twin's 0.95 m"
    ),
    "test_a_velocity_that_lies_while_the_position_is_right[multirotor with no imu-2]": (
        "7.5 m against the twin's 1.0 m"
    ),
    **{
        f"test_fixes_that_drift_jump_or_swing_do_not_cost_the_attitude[swing-{vehicle}]": (
            "a sound IMU is set aside during a lie of 20 m"
        )
        for vehicle in ("car", "multirotor")
    },
    "test_city_driving_is_closer_to_the_truth_than_its_fixes[berlin-False-25.0]": "29 m RMS",
    "test_an_imu_alone_carries_it_through_banked_turns": "it strays by 86 m, against a limit of 50 m",
    **{
        f"test_the_offset_between_the_antennas_is_allowed_for[{told}]": "0.8 m is left, against 0.5 m"
        for told in ("parameter", "transform")
    },
    "test_capture_after_an_outage[car with no imu]": "1.3 m against the twin's 0.92 m",
    "test_after_a_false_turn_the_attitude_is_found_anew[car-2-3.1]": "it strays by 37 m, against 35 m",
    "test_after_a_false_turn_the_attitude_is_found_anew[multirotor-2-3.1]": (
        "the heading is still being sought 40 s later, in straight flight"
    ),
    "test_with_no_fix_the_height_is_closer_to_the_autopilots_than_the_barometer_is": "5.3 m against 5.2 m",
    **{
        f"test_a_steady_flight_counts_no_reset[{kind}]": "the heading steps once as it is found, after 4 s"
        for kind in ("SensorGps", "VehicleGnss")
    },
}
