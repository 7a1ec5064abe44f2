"""Why each of robot_localization's other parameters has no counterpart."""

from __future__ import annotations

import re

_INPUT = r"(odom|pose|twist|imu)\d+"
_REASONS = {
    rf"{_INPUT}_(\w+_)?rejection_threshold": "Outliers are weighed and rejected with no threshold to set.",
    rf"{_INPUT}_(queue_size|nodelay)": "The queues are fixed, and deep.",
    rf"{_INPUT}_pose_use_child_frame": "A sensor's mounting comes from /tf_static, or from its lever_arm.",
    rf"{_INPUT}_remove_gravitational_acceleration|gravitational_acceleration": "Gravity comes from a model.",
    r"(dynamic_)?process_noise_covariance": "Noise is stated for the IMU or the motion. "
    "`robust-estimation tune` finds it from a log.",
    r"initial_estimate_covariance|initial_state": "The start comes from the first readings or set_pose.",
    r"sensor_timeout|predict_to_current_time": "Output always goes on at its rate when sensors stop.",
    r"smooth_lagged_data|history_length|permit_corrected_publication": "Readings up to 2 s late always "
    "take their place in time.",
    r"reset_on_time_jump|print_diagnostics|publish_filtered_gps": "This is always on.",
    r"debug|debug_out_file": "Replay a bag with --report instead.",
    r"transform_time_offset": "Transforms are not dated ahead. Raise transform_tolerance in Nav2 if need be.",
    r"transform_timeout": "Mountings come from /tf_static, and nothing waits for them.",
    r"use_control|stamped_control|control_\w+|[ad][ce]celeration_(limits|gains)": "Commands are no input.",
    r"publish_acceleration": "accel/filtered is not published.",
    r"alpha|kappa|beta": "There are no sigma points to set.",
    r"disabled_at_startup": "Use gnss.enabled and its like, which change on a running node.",
    r"base_link_frame_output": "The output is always for frames.base_link.",
    r"frequency|delay": "Each fix is used as it comes, with no wait at the start.",
    r"broadcast_(utm|cartesian)_transform\w*|use_local_cartesian": "There is no utm frame. The map is "
    "east-north-up at its origin, so keep waypoints as latitude and longitude.",
    r"zero_altitude": "Height is estimated. output.planar keeps it at zero.",
    r"datum": "It had no effect without wait_for_datum.",
    r"yaw_offset|magnetic_declination_radians": "No compass is used. The heading is found from the motion.",
}


def reason(key: str) -> str:
    for pattern, text in _REASONS.items():
        if re.fullmatch(pattern, key):
            return text
    if re.match(rf"{_INPUT}_", key):
        return "It belongs to no input that is carried over, or is misspelt."
    return "It is no parameter of robot_localization that this command knows. Check its spelling."
