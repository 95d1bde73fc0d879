"""Builds rosbags messages. Its classes need every field, where rclpy's have defaults."""

from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

_BLANKS = {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}
_DTYPES = {"byte": "int8", "char": "uint8"}  # the other names are NumPy's too


class MessageMaker:
    """`make("pkg/msg/Type", **fields)`, as markers are built with, over a rosbags typestore."""

    def __init__(self, store: Any = None) -> None:
        self.store: Any = store or get_typestore(Stores.ROS2_JAZZY)

    def __call__(self, type_name: str, /, **fields: Any) -> Any:
        for name, (kind, detail) in self.store.fielddefs[type_name][1]:
            if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                element, size = detail
                fields[name] = self._array(kind, element, size, fields.get(name))
            elif name not in fields:
                fields[name] = self._blank(kind, detail)
        return self.store.types[type_name](**fields)

    def _blank(self, kind: Any, detail: Any) -> Any:
        return self(detail) if kind == Nodetype.NAME else _BLANKS.get(detail[0], 0)

    def _array(self, kind: Any, element: Any, size: int, values: Any) -> Any:
        if values is None:
            values = [self._blank(*element) for _ in range(size if kind == Nodetype.ARRAY else 0)]
        if element[0] == Nodetype.NAME or element[1][0] == "string":
            return list(values)
        return np.asarray(values, dtype=_DTYPES.get(element[1][0], element[1][0]))
