"""`storage.py` with the numbers in a C array. Up to 16 of them need no allocation of their own."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

from numpy import empty

COMPILED = True


@cython.freelist(512)
cdef class Storage:
    cdef int allocate(self, Py_ssize_t size) except -1:
        if size <= 16:
            self.at = self.small  # A new object's memory is zero already.
            return 0
        self.large = bytearray(size * sizeof(double))
        self.at = <double*> <char*> self.large
        return 0

    cdef int load(self, values) except -1:
        cdef Py_buffer view
        PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS)
        try:
            self.allocate(view.len // sizeof(double))
            memcpy(self.at, view.buf, view.len)
        finally:
            PyBuffer_Release(&view)
        return 0

    cdef dump(self, Py_ssize_t size):
        cdef Py_buffer view
        values = empty(size)
        PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        memcpy(view.buf, self.at, view.len)
        PyBuffer_Release(&view)
        return values

    def __reduce__(self):
        raise TypeError("only a Matrix knows its size")
