"""A YAML file as a tree of plain text, within limits on its size and depth."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import yaml

from robust_estimation._text import encoding_of
from robust_estimation.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 32
MAX_ENTRIES = 50_000  # keys and values, with every alias written out

Tree = str | list["Tree"] | dict[str, "Tree"]


def read_tree(path: Path) -> Tree:
    """Scalars stay text, since only the reader knows whether `no` or `010` is a flag, a number or a name."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): give a parameter file") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 1024} kB: give a parameter file")
    try:
        text = data.decode(encoding_of(data)).replace("\xa0", " ")
        return _Builder(yaml.parse(text, yaml.SafeLoader)).document()
    except (UnicodeError, yaml.reader.ReaderError):
        raise InputError(f"{path} is not readable text: save the parameter file as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = str(error.problem)
        remedy = "indent with spaces, not tabs" if "\\t" in problem else "check its indent, colon and quotes"
        raise InputError(f"{path} line {line} is not YAML ({problem:.100}): {remedy}") from None
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except (ValueError, OverflowError):
        raise InputError(f"{path} has an escape that is no character: put paths in single quotes") from None


class _Builder:
    """Builds from the parser's events, and so stops at a limit before the work has been done."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str, Tree] = {}
        self._entries = 0
        self._line = 1

    def document(self) -> Tree:
        trees = [self._tree(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        trees = [tree for tree in trees if tree != ""]
        if len(trees) > 1:
            raise InputError("holds several YAML documents: remove the '---' between them")
        return trees[0] if trees else ""

    def _tree(self, event: yaml.NodeEvent, depth: int) -> Tree:
        self._line = event.start_mark.line + 1 if event.start_mark else self._line
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(f"*{event.anchor:.60} refers to nothing above it: write the value out")
            self._count_all(self._anchors[event.anchor], depth)
            return self._anchors[event.anchor]
        self._count(depth)
        tree: Tree
        if isinstance(event, yaml.ScalarEvent):
            tree = "" if event.style is None and event.value in ("~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            tree = list(self._children(depth))
        else:
            tree = self._mapping(self._children(depth))
        if event.anchor:
            self._anchors[event.anchor] = tree
        return tree

    def _children(self, depth: int) -> Iterator[Tree]:
        while isinstance(event := next(self._events), yaml.NodeEvent):
            yield self._tree(event, depth + 1)

    def _mapping(self, children: Iterator[Tree]) -> Tree:
        inherited: dict[str, Tree] = {}
        own: dict[str, Tree] = {}
        for key in children:
            if not isinstance(key, str) or len(key) > 256:
                raise self._refusal("a key is not a name: write name: value")
            value = next(children)
            if key == "<<":
                for parent in value if isinstance(value, list) else [value]:
                    if not isinstance(parent, dict):
                        raise self._refusal("<< is not followed by a block: write the values out")
                    inherited = parent | inherited
            else:
                own[key] = self._joined(key, own[key], value) if key in own else value
        return inherited | own

    def _joined(self, key: str, old: Tree, new: Tree) -> Tree:
        """A heading may come twice, as in ROS. A value may not, since one of the two would be lost."""
        if isinstance(old, dict) and isinstance(new, dict):
            return old | {k: self._joined(k, old[k], v) if k in old else v for k, v in new.items()}
        if old != new:
            raise self._refusal(f"{key:.60} is set twice: keep one")
        return old

    def _count_all(self, tree: Tree, depth: int) -> None:
        self._count(depth)
        if not isinstance(tree, str):
            for child in tree.values() if isinstance(tree, dict) else tree:
                self._count_all(child, depth + 1)

    def _count(self, depth: int) -> None:
        self._entries += 1
        if depth > MAX_DEPTH:
            raise self._refusal(f"it is nested past the limit of {MAX_DEPTH} levels: flatten it")
        if self._entries > MAX_ENTRIES:
            raise self._refusal(
                f"with aliases written out it passes the limit of {MAX_ENTRIES} entries: trim it"
            )

    def _refusal(self, text: str) -> InputError:
        return InputError(f"line {self._line}: {text}")
