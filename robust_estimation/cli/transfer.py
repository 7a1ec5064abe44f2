"""`replay --source`: the settings and the log of a target that is helped by a source."""

from __future__ import annotations

import argparse

from robust_estimation.cli.options import names_given
from robust_estimation.configuration import load_settings, parse_override
from robust_estimation.errors import InputError
from robust_estimation.logs.log import Log
from robust_estimation.logs.paired import PairedLog
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.settings import Settings

TARGET = "student_t"


def with_source(args: argparse.Namespace, log: Log, settings: Settings) -> tuple[Log, Settings]:
    """The source has the parameter file's values for the node `source`; -p is for the target alone."""
    chosen = settings["filter"]
    if chosen != TARGET and "filter" in dict(map(parse_override, args.overrides)):
        raise InputError(
            f"the filter {chosen} takes no source: give -p filter:={TARGET}, or leave --source out"
        )
    source_settings = load_settings(args.config, node="source")
    source = open_log(args.source, source_settings, withheld=[args.truth] if args.truth else [])
    source_settings = source.complete(source_settings, names_given(args.config, node="source"))
    paired = PairedLog(log, source, source_settings, settings["frames.base_link"])
    if chosen != TARGET:
        paired.choices.append(f"the filter is {TARGET}, not {chosen}, since no other takes a source")
    return paired, settings.replace({"filter": TARGET})
