"""`storage.py` with the numbers in a C array. That follows the object in one block of memory, since
making small matrices is much of the tracker's work."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport Py_DECREF, PyObject, PyTypeObject
from libc.string cimport memcpy, memset

from numpy import empty


cdef extern from "Python.h":
    void* PyObject_Malloc(size_t size)
    PyObject* PyObject_Init(PyObject* block, PyTypeObject* kind)


COMPILED = True


cdef class Storage:
    cdef another(self, Py_ssize_t rows, Py_ssize_t columns):
        cdef PyTypeObject* kind = (<PyObject*> self).ob_type
        cdef Py_ssize_t head = kind.tp_basicsize, size = rows * columns * sizeof(double)
        cdef char* block = <char*> PyObject_Malloc(head + size)
        if block == NULL:
            raise MemoryError
        memcpy(block, <void*> self, head)
        memset(block + head, 0, size)
        cdef Storage made = <Storage> PyObject_Init(<PyObject*> block, kind)
        Py_DECREF(made)  # The cast has counted it a second time.
        made.rows, made.columns, made.at = rows, columns, <double*> (block + head)
        return made

    cdef int load(self, values) except -1:
        cdef Py_buffer view
        PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS)
        memcpy(self.at, view.buf, min(view.len, self.rows * self.columns * sizeof(double)))
        PyBuffer_Release(&view)
        return 0

    cdef dump(self):
        cdef Py_buffer view
        values = empty(self.rows * self.columns)
        PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        memcpy(view.buf, self.at, view.len)
        PyBuffer_Release(&view)
        return values

    def __reduce__(self):
        raise TypeError("only a Matrix can be pickled")
