"""Numbers and text as few bytes, little-endian and with no padding."""

import struct
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import ID_BYTES
from kmef_ros.gaussian.matrix import Matrix, from_values, zeros

_DOUBLE, _KEY = struct.Struct("<d"), struct.Struct("<I")


class Writer:
    data: bytearray

    def __init__(self) -> None:
        self.data = bytearray()

    def whole(self, value: int) -> None:
        """A whole number from 0 to 2⁶², seven bits to a byte."""
        while value > 127:
            self.data.append(value & 127 | 128)
            value >>= 7
        self.data.append(value)

    def count(self, *values: Any) -> None:
        """The same for several, of any size."""
        for value in map(int, values):
            while value > 127:
                self.data.append(value & 127 | 128)
                value >>= 7
            self.data.append(value)

    def integer(self, value: int) -> None:
        self.whole(2 * value if value >= 0 else -2 * value - 1)

    def flags(self, *values: object) -> None:
        self.count(sum([bool(value) << place for place, value in enumerate(values)]))

    def numbers(self, layout: str, *values: Any) -> None:
        """`layout` is in `struct`'s letters."""
        self.data += struct.pack("<" + layout, *values)

    def real(self, value: float) -> None:
        self.data += _DOUBLE.pack(value)

    def key(self, value: int) -> None:
        self.data += _KEY.pack(value)

    def id(self, value: Any) -> None:
        self.data += value.to_bytes(ID_BYTES, "little")

    def blob(self, data: bytes) -> None:
        self.whole(len(data))
        self.data += data

    def text(self, value: str) -> None:
        self.blob(value.encode())

    def dense(self, matrix: Matrix) -> None:
        """Without its shape."""
        self._doubles(matrix.values())

    def symmetric(self, matrix: Matrix) -> None:
        """Its lower triangle."""
        self._doubles([matrix.get(i, j) for i in range(matrix.rows) for j in range(i + 1)])

    def matrix(self, matrix: Matrix) -> None:
        """One in which many numbers are 0: a bit for each, and then the others."""
        size, present = matrix.rows * matrix.columns, []
        byte: int = 0
        for i in range(size):
            if matrix.at[i] != 0:
                byte |= 1 << (i % 8)
                present.append(matrix.at[i])
            if i % 8 == 7 or i == size - 1:
                self.data.append(byte)
                byte = 0
        self._doubles(present)

    def array(self, values: Array) -> None:
        """Without its shape."""
        self.data += np.asarray(values, "<f8").tobytes()

    def sparse(self, values: Array) -> None:
        """An array in which many numbers are 0."""
        present = values != 0
        self.data += np.packbits(present).tobytes()
        self.array(values[present])

    def _doubles(self, values: list[float]) -> None:
        self.data += struct.pack(f"<{len(values)}d", *values)


class Reader:
    """The reverse of `Writer`. Other bytes raise `ValueError`."""

    _data: bytes
    _at: int

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self._at:
            raise ValueError("it ends too soon")
        self._at += size
        return self._data[self._at - size : self._at]

    def finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("it goes on too long")

    def whole(self, most: int) -> int:
        value: int = 0
        for place in range(9):
            byte: int = self.take(1)[0]
            value |= (byte & 127) << (7 * place)
            if byte < 128 and value <= most:
                return value
            if byte < 128:
                break
        raise ValueError("a count is too large")

    def count(self, bits: int = 64) -> Any:
        """One of up to so many bits."""
        groups = [self.take(1)[0]]
        while groups[-1] > 127 and 7 * len(groups) < bits:
            groups.append(self.take(1)[0])
        value: Any = 0
        for group in reversed(groups):
            value = value * 128 + group % 128
        if groups[-1] > 127 or value.bit_length() > bits:
            raise ValueError("a count is too large")
        return value

    def integer(self) -> int:
        value = self.whole(2**62)
        return -(value // 2) - 1 if value % 2 else value // 2

    def flags(self, count: int) -> list[bool]:
        one: int = 1
        value = self.whole((one << count) - 1)
        return [value >> place & 1 == 1 for place in range(count)]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def real(self) -> float:
        return float(_DOUBLE.unpack(self.take(8))[0])

    def key(self) -> int:
        return int(_KEY.unpack(self.take(4))[0])

    def id(self) -> int:
        return int.from_bytes(self.take(ID_BYTES), "little")

    def blob(self) -> bytes:
        return self.take(self.whole(2**62))

    def text(self) -> str:
        return self.take(self.whole(2**12)).decode()

    def dense(self, rows: int, columns: int) -> Matrix:
        return from_values(rows, columns, self._doubles(rows * columns))

    def symmetric(self, size: int) -> Matrix:
        values = iter(self._doubles(size * (size + 1) // 2))
        matrix = zeros(size, size)
        for i in range(size):
            for j in range(i + 1):
                matrix.at[i * size + j] = matrix.at[j * size + i] = next(values)
        return matrix

    def matrix(self, rows: int, columns: int) -> Matrix:
        mask = self.take((rows * columns + 7) // 8)
        matrix = zeros(rows, columns)
        for i in range(rows * columns):
            byte: int = mask[i // 8]
            if byte >> (i % 8) & 1:
                matrix.at[i] = self.real()
        return matrix

    def array(self, *shape: int) -> Array:
        size = min(8 * int(np.prod(shape, dtype=object)), 2**62)
        return np.ndarray(shape, "<f8", bytearray(self.take(size)))

    def sparse(self, *shape: int) -> Array:
        size = min(int(np.prod(shape, dtype=object)), 2**62)
        mask = np.frombuffer(self.take((size + 7) // 8), "u1")
        present = np.unpackbits(mask, count=size).view(bool)
        values = np.zeros(size)
        values[present] = self.array(int(np.count_nonzero(present)))
        return values.reshape(shape)

    def _doubles(self, count: int) -> Any:
        return struct.unpack(f"<{count}d", self.take(8 * count))
