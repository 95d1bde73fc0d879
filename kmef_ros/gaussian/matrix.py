"""Small dense matrices, for loops that are compiled. A vector is a matrix of one column."""

from math import log, sqrt
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.storage import COMPILED, Storage

# Multiplications past which NumPy is faster, for all that the numbers must be copied.
_FOR_NUMPY: int = 50_000 if COMPILED else 100


class Matrix(Storage):
    """Row by row in `at`, which is not checked for bounds. Only `set`, `add` and `accumulate`
    change a matrix, and only its maker may call them."""

    __slots__ = ()

    def get(self, row: int, column: int) -> float:
        _require(0 <= row < self.rows and 0 <= column < self.columns)
        return self.at[row * self.columns + column]

    def set(self, row: int, column: int, value: float) -> None:
        self.at[self._place(row, column)] = value

    def add(self, row: int, column: int, value: float) -> None:
        self.at[self._place(row, column)] += value

    def accumulate(self, other: "Matrix", factor: float) -> None:
        """Adds `factor` times the other."""
        _require(other.rows == self.rows and other.columns == self.columns)
        for i in range(self.rows * self.columns):
            self.at[i] += factor * other.at[i]

    def plus(self, other: "Matrix", factor: float) -> "Matrix":
        _require(other.rows == self.rows and other.columns == self.columns)
        result = zeros(self.rows, self.columns)
        for i in range(self.rows * self.columns):
            result.at[i] = self.at[i] + factor * other.at[i]
        return result

    def scaled(self, factor: float) -> "Matrix":
        result = zeros(self.rows, self.columns)
        for i in range(self.rows * self.columns):
            result.at[i] = factor * self.at[i]
        return result

    def copy(self) -> "Matrix":
        return self.scaled(1.0)

    def block(self, top: int, left: int, rows: int, columns: int) -> "Matrix":
        _require(0 <= top <= self.rows - rows and 0 <= left <= self.columns - columns)
        result = zeros(rows, columns)
        for i in range(rows):
            for j in range(columns):
                result.at[i * columns + j] = self.at[(top + i) * self.columns + left + j]
        return result

    def transposed(self) -> "Matrix":
        result = zeros(self.columns, self.rows)
        for i in range(self.rows):
            for j in range(self.columns):
                result.at[j * self.rows + i] = self.at[i * self.columns + j]
        return result

    def symmetric(self) -> "Matrix":
        """With the lower triangle on both sides, so that rounding leaves no skew."""
        _require(self.rows == self.columns)
        result, n = self.copy(), self.rows
        for i in range(n):
            for j in range(i):
                result.at[j * n + i] = self.at[i * n + j]
        return result

    def times(self, other: "Matrix") -> "Matrix":
        _require(self.columns == other.rows)
        inner, width = self.columns, other.columns
        if self.rows * inner * width > _FOR_NUMPY:
            return from_array(self.to_array() @ other.to_array())
        result = zeros(self.rows, width)
        for i in range(self.rows):
            for j in range(width):
                total = 0.0
                for k in range(inner):
                    total += self.at[i * inner + k] * other.at[k * width + j]
                result.at[i * width + j] = total
        return result

    def transposed_times(self, other: "Matrix") -> "Matrix":
        """Aᵀ B."""
        _require(self.rows == other.rows)
        height, width = self.columns, other.columns
        if self.rows * height * width > _FOR_NUMPY:
            return from_array(self.to_array().T @ other.to_array())
        result = zeros(height, width)
        for i in range(height):
            for j in range(width):
                total = 0.0
                for k in range(self.rows):
                    total += self.at[k * height + i] * other.at[k * width + j]
                result.at[i * width + j] = total
        return result

    def spread(self, covariance: "Matrix") -> "Matrix":
        """A P Aᵀ."""
        n, inner = self.rows, self.columns
        if n * n * inner > _FOR_NUMPY:
            return self.times(self.times(covariance).transposed()).symmetric()
        half, result = self.times(covariance), zeros(n, n)
        _require(half.columns == inner)
        for i in range(n):
            for j in range(i + 1):
                total = 0.0
                for k in range(inner):
                    total += half.at[i * inner + k] * self.at[j * inner + k]
                result.at[i * n + j] = result.at[j * n + i] = total
        return result

    def dot(self, other: "Matrix") -> float:
        _require(other.rows * other.columns == self.rows * self.columns)
        total = 0.0
        for i in range(self.rows * self.columns):
            total += self.at[i] * other.at[i]
        return total

    def trace(self, start: int, stop: int) -> float:
        """Of that part of the diagonal."""
        _require(start >= 0 and stop <= self.rows and stop <= self.columns)
        total = 0.0
        for i in range(start, stop):
            total += self.at[i * self.columns + i]
        return total

    def cholesky(self, least: float) -> "Matrix":
        """The lower root. No pivot falls under `least`, nor to where only rounding is left."""
        _require(self.rows == self.columns)
        n = self.rows
        root = zeros(n, n)
        for i in range(n):
            for j in range(i + 1):
                rest = self.at[i * n + j]
                for k in range(j):
                    rest -= root.at[i * n + k] * root.at[j * n + k]
                if j < i:
                    root.at[i * n + j] = rest / root.at[j * n + j]
                else:
                    root.at[i * n + i] = sqrt(max(rest, least, 1e-14 * self.at[i * n + i], 1e-200))
        return root

    def solve(self, other: "Matrix") -> "Matrix":
        """L⁻¹ B, for this lower triangle L."""
        _require(self.rows == self.columns and self.rows == other.rows)
        n, width = self.rows, other.columns
        result = zeros(n, width)
        for j in range(width):
            for i in range(n):
                rest = other.at[i * width + j]
                for k in range(i):
                    rest -= self.at[i * n + k] * result.at[k * width + j]
                result.at[i * width + j] = rest / self.at[i * n + i]
        return result

    def log_diagonal(self) -> float:
        """For a root of a covariance, half the logarithm of that one's determinant."""
        _require(self.rows == self.columns)
        total = 0.0
        for i in range(self.rows):
            total += log(self.at[i * self.columns + i])
        return total

    def diagonalise(self) -> "Matrix":
        """Turns this symmetric matrix into its eigenvalues, in place, by Jacobi's rotations.
        Gives the eigenvectors as columns."""
        _require(self.rows == self.columns)
        n = self.rows
        vectors, sweeps = identity(n), 1 if n <= 2 else 6
        for _ in range(sweeps):
            for p in range(n):
                for q in range(p + 1, n):
                    self._rotate(vectors, p, q)
        return vectors

    def is_bounded(self, limit: float) -> bool:
        """False for NaN too."""
        count: int = 0
        for i in range(self.rows * self.columns):
            count += abs(self.at[i]) <= limit
        return count == self.rows * self.columns

    def equals(self, other: "Matrix") -> bool:
        if other.rows != self.rows or other.columns != self.columns:
            return False
        count: int = 0
        for i in range(self.rows * self.columns):
            count += self.at[i] == other.at[i]
        return count == self.rows * self.columns

    def values(self) -> list[float]:
        return [self.at[i] for i in range(self.rows * self.columns)]

    def to_array(self) -> Array:
        return self.to_vector().reshape(self.rows, self.columns)

    def to_vector(self) -> Array:
        return self.dump()

    def __reduce__(self) -> tuple[Any, ...]:
        return from_array, (self.to_array(),)

    def _place(self, row: int, column: int) -> int:
        _require(0 <= row < self.rows and 0 <= column < self.columns)
        return row * self.columns + column

    def _rotate(self, vectors: "Matrix", p: int, q: int) -> None:
        n = self.rows
        cross = self.at[p * n + q]
        if cross * cross <= 1e-30 * abs(self.at[p * n + p] * self.at[q * n + q]):
            return
        half = (self.at[q * n + q] - self.at[p * n + p]) / 2
        length = sqrt(half * half + cross * cross)
        tangent = cross / (half + length if half >= 0 else half - length)
        cosine = 1 / sqrt(1 + tangent * tangent)
        sine = tangent * cosine
        self.at[p * n + p] -= tangent * cross
        self.at[q * n + q] += tangent * cross
        self.at[p * n + q] = self.at[q * n + p] = 0.0
        for k in range(n):
            if k != p and k != q:
                first, second = self.at[k * n + p], self.at[k * n + q]
                self.at[k * n + p] = self.at[p * n + k] = cosine * first - sine * second
                self.at[k * n + q] = self.at[q * n + k] = sine * first + cosine * second
            first, second = vectors.at[k * n + p], vectors.at[k * n + q]
            vectors.at[k * n + p] = cosine * first - sine * second
            vectors.at[k * n + q] = sine * first + cosine * second


_ANY: Matrix = Matrix()


def zeros(rows: int, columns: int) -> Matrix:
    return _ANY.another(rows, columns)


def identity(size: int) -> Matrix:
    result = zeros(size, size)
    for i in range(size):
        result.at[i * size + i] = 1.0
    return result


def from_values(rows: int, columns: int, values: Any) -> Matrix:
    """From a flat sequence of numbers."""
    _require(len(values) == rows * columns)
    result = zeros(rows, columns)
    for i in range(rows * columns):
        result.at[i] = values[i]
    return result


def from_array(values: Array) -> Matrix:
    """One of a single axis becomes a column."""
    values = np.ascontiguousarray(values, float)
    shape = values.shape
    _require(1 <= len(shape) <= 2)
    result = zeros(shape[0], shape[1] if len(shape) == 2 else 1)
    result.load(values)
    return result


def _require(fits: bool) -> None:
    if not fits:
        raise IndexError("the matrices' shapes do not fit")
