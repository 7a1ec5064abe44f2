"""The types of px4_msgs. They change with the firmware, so only a bag's own definitions can read them."""

from __future__ import annotations

from collections.abc import Mapping

from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from robust_estimation.navigation.sensors import KINDS

NEED_DEFINITION = {name for kind in KINDS.values() for name in kind.MESSAGES if name.startswith("px4_msgs/")}


def own_types(definitions: Mapping[str, str]) -> Typestore:
    """Those that a sensor can read, from the text of each. One that cannot be parsed is left out."""
    store = get_typestore(Stores.EMPTY)
    for name in NEED_DEFINITION & definitions.keys():
        try:
            if definitions[name].strip():
                store.register(get_types_from_msg(definitions[name], name))
        except (TypesysError, RecursionError):
            continue
    return store
