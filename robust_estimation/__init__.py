"""State estimation for vehicles whose sensors lie.

The names of `__all__` are the public interface, with those of `robust_estimation.filters`. Each is
imported when it is first used, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "errors": ("InputError",),
    "configuration": ("load_settings",),
    "navigation.settings": ("Settings",),
    "navigation.estimator": ("Estimator",),
    "navigation.output.estimate": ("Estimate",),
    "navigation.measurements": (
        *("Fix", "GnssVelocity", "Imu", "Pressure", "Range", "Twist"),
        *("SetPose", "SourcePrediction", "Transform"),
    ),
    "navigation.sensors.pose": ("Pose",),
    "navigation.sensors.mag": ("MagneticField",),
    "navigation.sensors.heading": ("Heading",),
    "navigation.output.status": ("Event", "Fusion", "Problem", "SensorStatus", "Status"),
    "logs.reading": ("open_log",),
    "logs.playback": ("play",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
