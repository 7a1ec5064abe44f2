"""Faults to add to a stream of records, simulated or real.

A fault is written as a name with options, such as "outage:start=30,duration=20". Every fault takes
`start` and `duration` in seconds of arrival time, counted from the whole second in which the log begins,
`every` to repeat it, `seed`, and `sensor` to aim it at one sensor by name.
"""

from robust_estimation.evaluation.faults.table import FAULTS, Fault, add_faults, fault, parse_fault

__all__ = ["FAULTS", "Fault", "add_faults", "fault", "parse_fault"]
