"""Settings from a preset or a ROS parameter file, and back. The same file serves the node and the command."""

from __future__ import annotations

import contextlib
import difflib
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from robust_estimation._yaml import Tree, read_tree
from robust_estimation.errors import InputError
from robust_estimation.navigation.parameter import Parameter, Value, Values
from robust_estimation.navigation.sensors import KINDS
from robust_estimation.navigation.settings import (
    PARAMETERS,
    Settings,
    declare,
    find,
    sensor_kinds,
    with_synonyms,
)

__all__ = ["PRESETS", "dump_settings", "load_settings", "preset_path"]

PRESETS: tuple[str, ...] = ("default", "car", "multirotor", "fixed_wing", "indoor", "terrain", "transfer")
PRESETS += ("px4", "mavros", "ardupilot")  # these give an autopilot's topics, and say nothing of the vehicle

_LOG = logging.getLogger(__name__)
_NODES = ("estimator", "source")
_SECTION = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")
_OF_NAV2 = ("odom_topic",)  # these only look like misspellings of ours
_ALIKE = 0.8  # the least similarity, by difflib, at which one name is taken for a misspelling of another
_FLAGS = dict.fromkeys(("yes", "y", "on"), "true") | dict.fromkeys(("no", "n", "off"), "false")

Declared = Mapping[str, Parameter]


class _Layer(NamedTuple):
    """One section of a file, or one override, with its values still unchecked."""

    entries: list[tuple[str, Tree]]
    path: Path | None = None
    pattern: str = ""  # the nodes that a section is for


def preset_path(name: str) -> Path:
    """The parameter file of a preset, in an installed package or a checkout."""
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r:.60}: give one of {', '.join(PRESETS)}")
    package = Path(__file__).resolve().parent
    installed = package / "presets" / f"{name}.yaml"
    return installed if installed.exists() else package.parent / "config" / installed.name


def load_settings(
    config: str | Path | None = None,
    overrides: Sequence[str] = (),
    node: str = "estimator",
    namespace: str = "",
) -> Settings:
    """The defaults, then a preset or parameter file, then each "name:=value" of `overrides`.

    The file's sections for `node` in `namespace` apply in the file's order. With no namespace, a file
    that names the node in just one namespace serves too; "/" is the root alone.
    """
    files = [] if config is None else [locate(config)]
    values = read_sources([*files, *overrides], node, namespace)
    return Settings({name: value for name, value in values.items() if not _of_every_node(name)})


def read_parameters(path: str | Path, node: str = "estimator", namespace: str = "") -> dict[str, object]:
    """What one file sets for that node."""
    return read_sources([Path(path)], node, namespace)


def read_sources(
    sources: Iterable[Path | str],
    node: str = "estimator",
    namespace: str = "",
    warn: Callable[[str], None] = _LOG.warning,
) -> dict[str, object]:
    """What files and overrides set in turn, each value checked, with ROS's own such as use_sim_time.

    A section such as /** may also hold other nodes' parameters. They are left out, and `warn` is told.
    A later list of sensors replaces an earlier one, and a sensor that it leaves out loses its parameters.
    """
    layers = [layer for source in sources for layer in _layers(source, node, namespace)]
    tables = _declared_by(layers)
    declared = {name: parameter for table in tables for name, parameter in table.items()}
    values: dict[str, object] = {}
    foreign: dict[Path | None, dict[str, None]] = {}
    for layer in layers:
        with _naming(layer.path):
            values |= with_synonyms(_checked(layer, declared, foreign.setdefault(layer.path, {})))
    for path, left in foreign.items():
        if left:
            names = ", ".join(f"{name!r:.60}" for name in list(left)[:10]) + " and more" * (len(left) > 10)
            warn(f"{path}: ignoring {names}, which {node} does not have: put such names under their own node")
    return {name: value for name, value in values.items() if name in tables[-1] or _of_every_node(name)}


def parse_override(override: str) -> tuple[str, str]:
    """The name and the text of "name:=value"."""
    name, sign, text = (part.strip() for part in override.partition(":="))
    if not sign:
        raise InputError(f"{override!r:.60} sets no parameter: write name:=value, as in gnss.delay:=0.2")
    return _spelling(name), _unquoted(text)


def dump_settings(settings: Values) -> str:
    """A ROS parameter file with these values, for a node of any name."""
    lines = [f"    {name}: {_spell(value)}\n" for name, value in settings.items()]
    return f"/**:\n  {_SECTION}:\n" + "".join(lines)


def _spell(value: Value) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_spell, value or ("",))) + "]"  # ROS refuses [], which has no type
    text = json.dumps(value, ensure_ascii=False)
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text  # for YAML 1.1


def locate(config: str | Path) -> Path:
    """The file that a preset's name or a path stands for."""
    if isinstance(config, str) and config.lower() in PRESETS:
        return preset_path(config.lower())
    path = Path(os.path.expanduser(config))
    if not path.exists():
        raise InputError(f"{config} is no file and no preset: give a file, or one of {', '.join(PRESETS)}")
    return path


@contextlib.contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None


def _layers(source: Path | str, node: str, namespace: str) -> list[_Layer]:
    if isinstance(source, str):
        return [_Layer([parse_override(source)])]
    tree = read_tree(source)
    with _naming(source):
        sections = _sections_for(list(_sections(tree, "")), node, namespace)
    return [_Layer(list(_flatten(section)), source, pattern) for pattern, section in sections]


def _declared_by(layers: list[_Layer]) -> list[Declared]:
    """The parameters under each list of sensors, in turn. Any layer may give a sensor's kind."""
    kinds = {name: text for layer in layers for name, text in layer.entries if name.endswith(".kind")}
    declared: list[Declared] = [PARAMETERS]
    for layer in layers:
        with _naming(layer.path):
            lists = [
                _value(name, text, PARAMETERS, layer) for name, text in layer.entries if name == "sensors"
            ]
            declared += [declare(sensor_kinds({**kinds, "sensors": names})) for names in lists]
    return declared


def _checked(layer: _Layer, declared: Declared, foreign: dict[str, None]) -> dict[str, object]:
    given: dict[str, object] = {}
    for name, text in layer.entries:
        if text == "" and layer.path and _is_group(name, declared):
            continue
        if layer.pattern.endswith("*") and name not in declared and not _of_every_node(name):
            unlisted = name.endswith(".kind") and str(text).lower() in KINDS
            if not unlisted and _of_another_node(name, declared):
                foreign[name] = None
                continue
            _refuse_in_shared_section(name, layer.pattern, declared)
        value = _value(name, text, declared, layer)
        if given.setdefault(name, value) != value:
            raise InputError(f"{name} is set twice, to {given[name]} and {value}: keep one")
    return given


def _sections(tree: Tree, pattern: str) -> Iterator[tuple[str, Tree]]:
    """Each ros__parameters block, with the name of the nodes that it is for."""
    if not isinstance(tree, dict):
        return
    for key, branch in tree.items():
        if key.lower() == _SECTION:
            yield pattern, branch
        elif pattern and _SECTION in tree:
            raise InputError(f"{key!r:.60} stands beside {_SECTION}: indent it to stand under it")
        elif key.lower().replace("_", "") == "rosparameters":
            raise InputError(f"{key} is misspelt: write {_SECTION}, with two underscores")
        elif isinstance(branch, dict) and (inner := list(_sections(branch, f"{pattern}/{key.strip('/')}"))):
            yield from inner
        elif any(name in PARAMETERS for name, _ in _flatten({key: branch})):
            raise InputError(f"{key} is for no node: put it under the lines '/**:' and '  {_SECTION}:'")


def _sections_for(sections: list[tuple[str, Tree]], node: str, namespace: str) -> list[tuple[str, Tree]]:
    if not sections:
        raise InputError(f"it has no parameters: start it with the lines '/**:' and '  {_SECTION}:'")
    full_name = "/" + f"{namespace}/{node}".strip("/")
    namesakes = sorted({name for name, _ in sections if name.endswith(f"/{node}") and "*" not in name})
    if not namespace and namesakes and full_name not in namesakes:
        if len(namesakes) > 1:
            raise InputError(
                f"it has sections for {', '.join(namesakes):.200}: keep the one for this vehicle"
            )
        full_name = namesakes[0]
    ours = [(name, section) for name, section in sections if _matches(name, full_name)]
    others = [(name, section) for name, section in sections if not _matches(name, full_name)]
    if not any(name.endswith(f"/{node}") for name, _ in ours):
        # A wildcard section must not hide one that was meant for this node under a wrong name.
        shared = (key for _, section in ours for key, _ in _flatten(section))
        silent = all(_of_every_node(key) or _of_another_node(key) for key in shared)
        for name, section in others:
            last = name.rpartition("/")[2]
            alike = last != node and difflib.get_close_matches(last.lower()[:100], [node], cutoff=_ALIKE)
            keys = [key for key, _ in _flatten(section) if key in PARAMETERS]
            stray = not namespace and last not in _NODES and any("." in key for key in keys)
            if not ours or stray or (keys and (silent or alike)):
                raise InputError(
                    f"its section {name or _SECTION:.100} does not match the node {full_name}:"
                    f" key it '{full_name}:', or '/**:' for a node of any name"
                )
    return ours


def _matches(pattern: str, full_name: str) -> bool:
    """As in ROS, * stands for one part of a name and ** for any number of parts."""
    parts = full_name.strip("/").split("/")
    reached = {0}
    for word in pattern.strip("/").split("/"):
        if word == "**":
            reached = set(range(min(reached, default=len(parts) + 1), len(parts) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(parts) and word in ("*", parts[i])}
    return len(parts) in reached


def _flatten(tree: Tree, name: str = "") -> Iterator[tuple[str, Tree]]:
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _flatten(branch, _spelling(f"{name}.{key}".lstrip(".")))
    elif tree != "" or (name and not _is_group(name)):
        yield name, tree


def _is_group(name: str, declared: Declared = PARAMETERS) -> bool:
    """True of a heading such as `gnss:`, which is left empty when its lines are commented out."""
    return any(parameter.startswith(f"{name}.") for parameter in declared)


def _of_every_node(name: str) -> bool:
    return name.partition(".")[0] in _OF_EVERY_NODE


def _of_another_node(name: str, declared: Declared = PARAMETERS) -> bool:
    """True of a name that is not ours, not in one of our groups, and not like one of ours."""
    if not name or name in declared or _of_every_node(name) or _is_group(name.partition(".")[0], declared):
        return False
    ours = [*declared, *_OF_EVERY_NODE]
    return name in _OF_NAV2 or not difflib.get_close_matches(name[:100], ours, 1, _ALIKE)


def _refuse_in_shared_section(name: str, pattern: str, declared: Declared) -> None:
    try:
        find(name, declared)
    except InputError as error:
        raise InputError(f"{error}; if it is another node's, move it from {pattern} to that node") from None


def _spelling(name: str) -> str:
    return name if _of_every_node(name) else name.lower()


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _value(name: str, text: Any, declared: Declared, layer: _Layer) -> object:
    """The parameter's own type decides how text is read, so `1`, `1e-3` and a frame called `no` all work."""
    if name.startswith("qos_overrides."):
        return int(text) if isinstance(text, str) and re.fullmatch(r"\d{1,19}", text) else text
    parameter = Parameter(name, False, "") if _of_every_node(name) else find(name, declared)
    if isinstance(parameter.default, tuple) and layer.path is None:
        text = [_unquoted(item) for item in re.split(r"\s*,\s*|\s+", text.strip("[]() "))]
    elif parameter.default == () and text == "":  # a list whose lines are commented out
        text = ()
    if isinstance(parameter.default, bool) and isinstance(text, str):
        text = _FLAGS.get(text.lower(), text)
    return parameter.check(text)
