"""The tests that CI has no time for. ROBUST_ESTIMATION_SOAK=1 runs them, and the long versions of others."""

import os

SOAK = os.environ.get("ROBUST_ESTIMATION_SOAK") == "1"

# Each is the start of a test's name.
LONG = (
    "test_noise_that_starts_ten_times_off_is_found_with_no_truth",
    "test_it_finds_the_delay_of_late_fixes[truth1]",
    "test_right_values_are_kept_and_the_node_starts_from_the_file",
    "test_two_workers_share_a_study_and_one_is_killed_in_a_trial",
    "test_a_source_helps_is_killed_returns_and_is_refused_when_it_lies",
    "test_it_helps_at_another_rate_and_when_it_comes_late",
    "test_with_odometry_a_car_finds_which_way_its_imu_faces",
    "test_the_summary_holds_every_event_and_each_problem_and_warning",
    "test_the_node_publishes_the_track_of_the_replay[best_effort]",
    "test_tune_moves_a_named_sensor_s_parameter",
    "test_replay_runs_the_pair",
    "test_a_rover_stays_with_its_fixes[husky",
    "test_city_driving_is_closer_to_the_truth_than_its_fixes[berlin",
)
