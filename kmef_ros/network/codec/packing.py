"""Numbers and text as few bytes, little-endian and with no padding.

A real number is its leading bytes, up to the last that is not 0, and half a byte that counts them.
Where its exponent fits six bits, that is all it takes. So every number arrives exactly, and one
that has been rounded takes less room.
"""

import struct
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import ID_BYTES
from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.storage import from_word, word_of

_ID_BYTES: int = ID_BYTES
_LEAST: int = 1023 - 36  # the exponent that six bits count from
_MANTISSA: int = 4503599627370495  # its 52 bits


class Writer:
    data: bytearray
    _half: int  # the place of a byte whose upper half is free, or −1

    def __init__(self) -> None:
        self.data, self._half = bytearray(), -1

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
        word: int = word_of(value)
        exponent: int = (word >> 52 & 2047) - _LEAST
        is_short: bool = 0 <= exponent < 64 and word & 7 == 0
        if is_short:
            exponent -= 64 if word < 0 else 0
            word = exponent << 57 | (word & _MANTISSA) << 5
        size: int = 8
        while size > (1 if is_short else 0) and word >> (64 - 8 * size) & 255 == 0:
            size -= 1
        code: int = size + 8 if is_short else size
        if self._half < 0:
            self._half = len(self.data)
            self.data.append(code)
        else:
            self.data[self._half] |= code << 4
            self._half = -1
        place: int
        for place in range(size):
            self.data.append(word >> (56 - 8 * place) & 255)

    def key(self, value: int) -> None:
        self._fixed(value, 4)

    def id(self, value: int) -> None:
        self._fixed(value, _ID_BYTES)

    def blob(self, data: bytes) -> None:
        self.whole(len(data))
        self.data += data

    def text(self, value: str) -> None:
        self.blob(value.encode())

    def dense(self, matrix: Matrix) -> None:
        """Without its shape."""
        for i in range(matrix.rows * matrix.columns):
            self.real(matrix.at[i])

    def symmetric(self, matrix: Matrix) -> None:
        """Its lower triangle."""
        for i in range(matrix.rows):
            for j in range(i + 1):
                self.real(matrix.get(i, j))

    def matrix(self, matrix: Matrix) -> None:
        """One in which many numbers are 0: a bit for each, and then the others."""
        size = matrix.rows * matrix.columns
        byte: int = 0
        for i in range(size):
            if matrix.at[i] != 0:
                byte |= 1 << (i % 8)
            if i % 8 == 7 or i == size - 1:
                self.data.append(byte)
                byte = 0
        for i in range(size):
            if matrix.at[i] != 0:
                self.real(matrix.at[i])

    def array(self, values: Array) -> None:
        """Without its shape."""
        self.data += np.asarray(values, "<f8").tobytes()

    def sparse(self, values: Array) -> None:
        """An array in which many numbers are 0."""
        present = values != 0
        self.data += np.packbits(present).tobytes()
        self.array(values[present])

    def _fixed(self, value: int, size: int) -> None:
        place: int
        for place in range(size):
            self.data.append(value >> (8 * place) & 255)


class Reader:
    """The reverse of `Writer`. Other bytes raise `ValueError`."""

    _data: bytes
    _at: int
    _half: int  # the size of the next real number, if that has been read, or −1

    def __init__(self, data: bytes) -> None:
        self._data, self._at, self._half = data, 0, -1

    def take(self, size: int) -> bytes:
        self._require(size)
        self._at += size
        return self._data[self._at - size : self._at]

    def finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("it goes on too long")

    def whole(self, most: int) -> int:
        value: int = 0
        place: int
        for place in range(9):
            byte: int = self._byte()
            value |= (byte & 127) << (7 * place)
            if byte < 128 and value <= most:
                return value
            if byte < 128:
                break
        raise ValueError("a count is too large")

    def count(self, bits: int = 64) -> Any:
        """One of up to so many bits."""
        groups = [self._byte()]
        if groups[0] < 128 and bits >= 7:
            return groups[0]
        while groups[-1] > 127 and 7 * len(groups) < bits:
            groups.append(self._byte())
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
        size: int = self._half
        if size < 0:
            size = self._byte()
            self._half, size = size >> 4, size & 15
        else:
            self._half = -1
        is_short: bool = size > 8
        size -= 8 if is_short else 0
        word: int = 0
        place: int
        for place in range(8):
            word = 256 * word + (self._byte() if place < size else 0)
            if place == 0 and word > 127:
                word -= 256
        if is_short:
            head: int = (word >> 57 & 63) + _LEAST - (2048 if word < 0 else 0)
            word = head << 52 | word >> 5 & _MANTISSA
        return from_word(word)

    def key(self) -> int:
        return self._fixed(4)

    def id(self) -> int:
        return self._fixed(_ID_BYTES)

    def blob(self) -> bytes:
        return self.take(self.whole(2**62))

    def text(self) -> str:
        return self.take(self.whole(2**12)).decode()

    def dense(self, rows: int, columns: int) -> Matrix:
        self._require(rows * columns // 2 - 1)
        matrix = zeros(rows, columns)
        for i in range(rows * columns):
            matrix.at[i] = self.real()
        return matrix

    def symmetric(self, size: int) -> Matrix:
        self._require(size * size // 4 - 1)
        matrix = zeros(size, size)
        for i in range(size):
            for j in range(i + 1):
                matrix.at[i * size + j] = matrix.at[j * size + i] = self.real()
        return matrix

    def matrix(self, rows: int, columns: int) -> Matrix:
        mask: bytes = self.take((rows * columns + 7) // 8)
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

    def _require(self, size: int) -> None:
        """So that a few bytes cannot ask for much memory."""
        if size > len(self._data) - self._at:
            raise ValueError("it ends too soon")

    def _byte(self) -> int:
        self._require(1)
        self._at += 1
        return self._data[self._at - 1]

    def _fixed(self, size: int) -> int:
        value: int = 0
        place: int
        for place in range(size):
            value |= self._byte() << (8 * place)
        return value
