"""Numbers and text as few bytes, little-endian and with no padding."""

import math
import struct
from functools import cache
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import ID_BYTES

_dtype = cache(np.dtype)


class Writer:
    def __init__(self) -> None:
        self.data = bytearray()

    def count(self, *values: int) -> None:
        """Whole numbers from 0, seven bits to a byte."""
        for value in map(int, values):
            while value > 127:
                self.data.append(value & 127 | 128)
                value >>= 7
            self.data.append(value)

    def signed(self, value: int) -> None:
        self.count(2 * value if value >= 0 else -2 * value - 1)

    def flags(self, *values: object) -> None:
        self.count(sum([bool(value) << place for place, value in enumerate(values)]))

    def numbers(self, layout: str, *values: Any) -> None:
        """`layout` is in `struct`'s letters."""
        self.data += struct.pack("<" + layout, *values)

    def id(self, value: int) -> None:
        self.data += value.to_bytes(ID_BYTES, "little")

    def blob(self, data: bytes) -> None:
        self.count(len(data))
        self.data += data

    def text(self, value: str) -> None:
        self.blob(value.encode())

    def array(self, values: Array, kind: Any = "<f8") -> None:
        """Without its shape."""
        self.data += np.asarray(values, kind).tobytes()

    def mask(self, chosen: Array) -> None:
        self.data += np.packbits(chosen).tobytes()

    def sparse(self, values: Array) -> None:
        """An array in which many numbers are 0."""
        self.mask(present := values != 0)
        self.array(values[present])


class Reader:
    """The reverse of `Writer`. Other bytes raise `ValueError`."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if self._at > len(self._data):
            raise ValueError("it ends too soon")
        return self._data[start : self._at]

    def finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("it goes on too long")

    def count(self, most: int = 2**64 - 1) -> int:
        at = self._at
        if at < len(self._data) and (value := self._data[at]) < 128 and value <= most:
            self._at = at + 1  # The usual case, quickly.
            return value
        value = shift = 0
        while True:
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if value > most or shift > most.bit_length():
                raise ValueError("a count is too large")
            if byte < 128:
                return value
            shift += 7

    def signed(self) -> int:
        half, negative = divmod(self.count(2**62), 2)
        return -half - 1 if negative else half

    def flags(self, count: int) -> list[bool]:
        value = self.count(2**count - 1)
        return [value >> place & 1 == 1 for place in range(count)]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def id(self) -> int:
        return int.from_bytes(self.take(ID_BYTES), "little")

    def blob(self) -> bytes:
        return self.take(self.count())

    def text(self) -> str:
        return self.take(self.count(2**12)).decode()

    def array(self, *shape: int, kind: Any = "<f8") -> Array:
        kind = _dtype(kind)
        return np.ndarray(shape, kind, bytearray(self.take(math.prod(shape) * kind.itemsize)))

    def mask(self, size: int) -> Array:
        return np.unpackbits(np.frombuffer(self.take((size + 7) // 8), "u1"), count=size).view(bool)

    def sparse(self, *shape: int) -> Array:
        present = self.mask(math.prod(shape))
        values = np.zeros(len(present))
        values[present] = self.array(int(np.count_nonzero(present)))
        return values.reshape(shape)
