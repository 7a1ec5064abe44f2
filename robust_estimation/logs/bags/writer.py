"""Measurements written as a ROS 2 bag."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import apsw
import numpy as np
from rosbags.interfaces import (
    Connection,
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from robust_estimation.logs.bags.messages import TRANSFORMS, typestore
from robust_estimation.navigation.sensors.messages import Fields

_NEVER = QosTime(0, 0)
# Played back, /tf_static must reach a node that starts later.
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    100,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


def write_bag(path: Path, messages: Iterable[tuple[float, str, str, Fields]], kind: str) -> None:
    """Each message is its arrival, topic, type and fields. `path` must not exist."""
    store = typestore()
    connections: dict[str, Connection] = {}
    try:
        with Writer(path, version=8, storage_plugin=StoragePlugin[kind.upper()]) as writer:
            for arrival, topic, name, fields in messages:
                if topic not in connections:
                    qos = [_LATCHED] if name == TRANSFORMS else []
                    connections[topic] = writer.add_connection(
                        topic, name, typestore=store, offered_qos_profiles=qos
                    )
                data = store.serialize_cdr(build_message(name, fields), name)
                writer.write(connections[topic], max(round(arrival * 1e9), 0), data)
    except (apsw.FullError, apsw.IOError) as error:
        raise OSError(str(error)) from None


def build_message(name: str, fields: Fields) -> Any:
    store = typestore()
    return store.types[name](*[_value(form, fields.get(key)) for key, form in store.fielddefs[name][1]])


def _value(form: Any, given: Any) -> Any:
    """A field's value, or its zero."""
    node, detail = form
    if node == Nodetype.BASE:
        return given if given is not None else "" if detail[0] == "string" else 0
    if node == Nodetype.NAME:
        return build_message(detail, given or {})
    if node == Nodetype.ARRAY:
        return np.zeros(detail[1]) if given is None else np.array(given, float)
    return [_value(detail[0], item) for item in given or ()]
