"""Parses YAML to a tree of text that remembers its lines.

Values stay text until a setting's type says what they are. So `1e-9` is a number where one is
wanted, and a sensor called `no` or `010` keeps its name.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NETWORK_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from kmef_ros.io.names import quoted
from kmef_ros.io.text import read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAG = "tag:yaml.org,2002:"
_TAGS = ("str", "int", "float", "bool", "null", "seq", "map")


@dataclass(frozen=True)
class Node:
    """A value. In a mapping, `line` is that of its key."""

    value: "str | list[Node] | dict[str, Node]"
    line: int
    is_quoted: bool = False
    size: int = 1  # values in it, with aliases expanded
    depth: int = 0

    @property
    def is_null(self) -> bool:
        return not self.is_quoted and self.value in ("", "~", "null", "Null", "NULL")

    def at(self, line: int) -> "Node":
        return Node(self.value, line, self.is_quoted, self.size, self.depth)


def read_yaml(path: Path) -> Node:
    # Text pasted from a web page has no-break spaces, which YAML does not count as spaces.
    text = read_text(path, MAX_NETWORK_BYTES).replace("\u00a0", " ")
    try:
        return _Builder(path, yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.reader.ReaderError as error:
        line = text[: text.find(chr(int(error.character)))].count("\n") + 1
        raise InputError(f"{path}:{line}: not valid YAML: remove the control character") from None


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    cause = f"{error.problem}"
    if "\t" in lines[index]:
        cause = "it has a tab; indent with spaces"
    elif error.context_mark and error.context_mark.line != index:
        cause += f", {error.context} from line {error.context_mark.line + 1}"
    return InputError(f"{path}:{index + 1}: not valid YAML: {cause}")


class _Builder:
    """Works on the parser's events, so that a limit stops it before the harm is done."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self) -> Node:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if found and not node.is_null:
                    raise self._error(node.line, "a second document; remove the `---` above it")
                found = found if node.is_null else node
        if found is None:
            raise InputError(f"{self._path}: the file is empty; `kmef init` writes one to edit")
        return found

    def _node(self, event: Any, depth: int) -> Node:
        line, before = event.start_mark.line + 1, self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"no anchor {quoted(str(event.anchor))} ends above here")
            node = self._anchors[str(event.anchor)]
            self._admit(line, node.size, depth + node.depth)
            return node.at(line)
        self._admit(line, 1, depth)
        tag = (event.tag or "").removeprefix(_STANDARD_TAG)
        if tag and tag not in _TAGS:
            raise self._error(line, f"the tag {quoted(tag)} is not supported; remove it")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, line, bool(event.style) or tag == "str")
        else:
            items = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                items.append(self._node(inner, depth + 1))
            value = self._mapping(items) if isinstance(event, yaml.MappingStartEvent) else items
            below = 1 + max((item.depth for item in items), default=0)
            node = Node(value, line, size=self._count - before, depth=below)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _mapping(self, items: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._error(key.line, "a key must be a plain name")
            name = key.value.strip()
            if name == "<<" and not key.is_quoted:
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise self._error(key.line, "`<<` needs a mapping to merge")
                    merged = source.value | merged
            elif name in own:
                first = own[name].line
                raise self._error(
                    key.line, f"key {quoted(name)} repeats line {first}; rename or remove one"
                )
            else:
                own[name] = node.at(key.line)
        return merged | own

    def _admit(self, line: int, values: int, depth: int) -> None:
        self._count += values
        if depth > MAX_YAML_DEPTH:
            raise self._error(line, f"nested deeper than the limit of {MAX_YAML_DEPTH} levels")
        if self._count > MAX_YAML_VALUES:
            raise self._error(line, f"over the limit of {MAX_YAML_VALUES:,} values, with aliases")

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._path}:{line}: {problem}")
