"""The text files that GNSS receivers and their post-processors write."""

from robust_estimation.logs.receivers.nmea import read_nmea
from robust_estimation.logs.receivers.rtklib import read_pos
from robust_estimation.logs.receivers.solutions import Parser

PARSERS: dict[str, Parser] = {"nmea": read_nmea, "pos": read_pos}
