"""Finds the layout of a bag's messages, which the sqlite3 bags of Humble and older do not hold."""

import functools
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import ConnectionExtRosbag1, MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.layouts import LAYOUTS
from kmef_ros.errors import InputError
from kmef_ros.recordings.bags.node_input import INPUT_LAYOUTS
from kmef_ros.recordings.bags.packing import ZSTD_MAGIC, unpacked_chunk

# sensor_msgs/Range, for one, gained a field between these, and an old bag does not say which it is.
_RELEASES = (Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY)
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"


class Deserializers:
    """Reads each definition once, as the files of a split bag all repeat it."""

    def __init__(self) -> None:
        self._made: dict[Any, Callable[[bytes], Any]] = {}

    def of(self, connection: Any) -> Callable[[bytes], Any]:
        """Reads the messages of a rosbags connection. It raises `Dropped` for a damaged one."""
        is_ros1 = isinstance(connection.ext, ConnectionExtRosbag1)
        if not is_ros1 and (form := connection.ext.serialization_format) != "cdr":
            raise InputError(f"{connection.topic} is serialised as {form[:20]!r}, not as CDR")
        key = connection.msgtype, connection.msgdef, is_ros1
        if key not in self._made:
            self._made[key] = _deserializer(*key)
        return self._made[key]


def _deserializer(name: str, definition: Any, is_ros1: bool) -> Callable[[bytes], Any]:
    try:
        if definition.format == MessageDefinitionFormat.NONE or not definition.data:
            stores = [store_with(name, release) for release in _RELEASES]
        else:
            stores = [_embedded(name, definition)]
    except InputError:
        raise
    except Exception as error:  # rosbags' parsers raise many kinds.
        raise InputError(f"the definition of {name} cannot be read: {error}") from error

    def deserialize(data: bytes) -> Any:
        for _ in stores:
            try:
                if is_ros1:
                    return stores[0].deserialize_ros1(data, name)
                if data[:4] == ZSTD_MAGIC:  # `--compression-mode message`; CDR starts with 0
                    data = unpacked_chunk(data, "zstd")
                return stores[0].deserialize_cdr(data, name)
            except Exception:  # Which kind depends on the damage and on rosbags' version.
                stores.append(stores.pop(0))
        raise Dropped("bad_message", f"its bytes do not fit the definition of {name}")

    return deserialize


def store_with(name: str, release: Stores = Stores.ROS2_JAZZY) -> Any:
    """A typestore with the standard types of a release, this type and all that it holds."""
    store, pending = _standard(release), [name]
    types: dict[str, Any] = {}
    while pending:
        if (needed := pending.pop()) not in store.fielddefs and needed not in types:
            types |= get_types_from_msg(_definition(needed), needed)
            pending += _nested(types[needed][1])
    if not types:
        return store
    extended = get_typestore(release)
    extended.register(types)
    return extended


@functools.cache
def _standard(release: Stores) -> Any:
    return get_typestore(release)


@functools.lru_cache(maxsize=64)
def _embedded(name: str, definition: Any) -> Any:
    """Kept, since a store compiles its readers, which takes longer than reading a short bag."""
    if definition.format == MessageDefinitionFormat.MSG:
        types = get_types_from_msg(definition.data, name)
    else:
        types = {}
        for text in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition.data)):
            types |= get_types_from_idl(text)
    if camera := types.get(_CAMERA_INFO):  # ROS 1 spells D, K, R and P in capitals.
        types[_CAMERA_INFO] = camera[0], [(field.lower(), kind) for field, kind in camera[1]]
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


def _definition(name: str) -> str:
    """An installed package comes first: it is more likely to be the one that was recorded."""
    prefixes = [*_folders("AMENT_PREFIX_PATH"), Path(sys.prefix)]
    if re.fullmatch(r"\w+/msg/\w+", name):
        for folder in [*_folders("KMEF_MSG_PATH"), *(prefix / "share" for prefix in prefixes)]:
            if (path := folder / f"{name}.msg").is_file():
                return path.read_text(encoding="utf-8", errors="replace")
    if layout := LAYOUTS.get(name) or INPUT_LAYOUTS.get(name):
        return layout.replace("; ", "\n")
    raise InputError(
        f"the bag does not define {name}; source a workspace that has {name.split('/')[0]}, "
        f"or set KMEF_MSG_PATH to the folder that holds {name}.msg"
    )


def _folders(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _nested(description: Any) -> Iterator[str]:
    """The message types named anywhere in rosbags' tree of fields."""
    if isinstance(description, str) and "/" in description:
        yield description
    elif isinstance(description, list | tuple):
        for part in description:
            yield from _nested(part)
