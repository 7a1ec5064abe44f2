"""Where the product falls short. Each of these tests must fail, so a line has to go once it is mended."""

SHORTFALLS = {
    "test_wheels_without_the_no_slip_constraint_keep_the_nees_within_its_bounds": (
        "the NEES is 4.85 for attitude and 1.75 for velocity, against a bound of 1.6"
    ),
    "test_the_slowest_drifts_that_are_reported_and_kept_out[car-speed_sensors0-5.0]": (
        "the drift is followed for 40 m, against a limit of 4 m"
    ),
    "test_the_innovation_of_a_sound_sensor_is_near_one[gnss_velocity]": (
        "the NIS is 0.49, as a lag is allowed for that this receiver does not have"
    ),
    "test_an_imu_and_fixes_find_the_heading[car-standing-2]": "the yaw is within 3 sigma 87 % of the time",
    **{
        f"test_false_fixes_cost_neither_accuracy_nor_an_honest_covariance[{vehicle}-both]": (
            "they cost 1.2 times the twin's error, against a limit of 1.15"
        )
        for vehicle in ("car", "multirotor with no imu")
    },
    "test_capture_after_an_outage[car with no imu]": "2.7 m against the twin's 0.90 m",
    "test_a_velocity_that_lies_while_the_position_is_right[car with no imu-2]": (
        "12 m against the twin's 0.91 m"
    ),
    "test_a_velocity_that_lies_while_the_position_is_right[multirotor with no imu-2]": (
        "7.7 m against the twin's 1.0 m"
    ),
    "test_gaps_in_the_imu[car with speeds-4.0]": "3 gaps give more than 3 recoveries of the IMU",
    "test_gaps_in_the_imu[multirotor-4.0]": "3 gaps give more than 3 recoveries of the IMU",
    "test_slipping_wheels[imu+gnss+odom]": "no one rejection covers the 8 s of slip",
    "test_slipping_wheels[gnss+gnss_velocity+odom]": "no one rejection covers the 8 s of slip",
    "test_with_the_simulators_noise_the_nees_is_within_its_bounds[car-ekf]": (
        "the NEES is 1.82 for attitude and 1.67 for velocity, against a bound of 1.6"
    ),
    **{
        f"test_fixes_that_drift_jump_or_swing_do_not_cost_the_attitude[{shape}-{vehicle}]": (
            "a sound IMU is set aside within 1.6 s of a lie of 20 m"
        )
        for shape in ("drift", "swing")
        for vehicle in ("car", "multirotor")
    },
    "test_fixes_that_keep_changing_their_story_never_take_over": (
        "they are followed after 6 s, as the estimate had rested on sound fixes for no longer"
    ),
    "test_fixes_that_keep_changing_their_story_are_never_said_to_have_recovered": "they are followed",
    "test_a_rover_stays_with_its_fixes[husky.bag-3.0]": "4.4 m RMS from the fixes, against a limit of 3 m",
    "test_city_driving_is_closer_to_the_truth_than_its_fixes[berlin-False-25.0]": "33 m RMS",
    "test_a_drone_whose_receiver_fails_keeps_its_height_and_a_possible_speed": "the height is 9 m off",
    "test_an_imu_alone_carries_it_through_banked_turns": "it strays by 88 m, against a limit of 50 m",
    "test_a_good_source_cuts_the_error_by_a_quarter[paper]": "it cuts 8 %",
    "test_the_offset_between_the_antennas_is_allowed_for[transform]": "0.65 m is left, against 0.5 m",
    **{
        f"test_a_steady_flight_counts_no_reset[{kind}]": "the estimate steps once in its first seconds"
        for kind in ("SensorGps", "VehicleGnss")
    },
}
