"""`storage.py` with the numbers in a C array, which follows the object in one block of memory.

Making small matrices is much of the tracker's work. So those that are done with are kept by their
size and used again, as Python does with its own floats and tuples.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport PyObject, PyTypeObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from numpy import empty


cdef extern from "Python.h":
    ctypedef void (*destructor)(PyObject*)
    ctypedef struct Type "PyTypeObject":
        destructor tp_dealloc
    void* PyObject_Malloc(size_t size)
    PyObject* PyObject_Init(PyObject* block, PyTypeObject* kind)
    void Py_SET_REFCNT(PyObject* block, Py_ssize_t count)
    void prefetch "__builtin_prefetch" (void* address)


COMPILED = True

cdef enum:
    SIZES = 65  # Larger matrices are not kept,
    MOST = 20000  # and nor are more than this many.

cdef void* spare[SIZES]  # For each size a linked list, through the matrices' `at`.
cdef Py_ssize_t spares = 0
cdef destructor destroy = NULL


cdef void keep(PyObject* block):
    global spares
    cdef Py_ssize_t size = (<Storage> block).rows * (<Storage> block).columns
    if size >= SIZES or spares >= MOST:
        destroy(block)
    else:
        (<Storage> block).at = <double*> spare[size]
        spare[size], spares = block, spares + 1


cdef PyObject* allocated(PyObject* like, Py_ssize_t size) except NULL:
    global destroy
    cdef PyObject* block = <PyObject*> PyObject_Malloc(like.ob_type.tp_basicsize + size)
    if block == NULL:
        raise MemoryError
    if destroy == NULL:
        destroy = (<Type*> like.ob_type).tp_dealloc
        (<Type*> like.ob_type).tp_dealloc = <destructor> <void*> keep
    memcpy(block, like, like.ob_type.tp_basicsize)
    return PyObject_Init(block, like.ob_type)


cdef class Storage:
    cdef another(self, Py_ssize_t rows, Py_ssize_t columns):
        global spares
        cdef Py_ssize_t size = rows * columns
        cdef PyObject* block
        if not (0 <= rows < 1000000000 and 0 <= columns < 1000000000):
            raise IndexError("the matrices' shapes do not fit")
        if size < SIZES and spare[size] != NULL:
            block, spares = <PyObject*> spare[size], spares - 1
            spare[size] = (<Storage> block).at
            prefetch(spare[size])
            prefetch(<char*> spare[size] + 64)
        else:
            block = allocated(<PyObject*> self, size * sizeof(double))
        Py_SET_REFCNT(block, 0)  # The cast counts it.
        cdef Storage made = <Storage> block
        made.rows, made.columns = rows, columns
        made.at = <double*> (<char*> block + block.ob_type.tp_basicsize)
        memset(made.at, 0, size * sizeof(double))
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


cpdef int64_t word_of(double value):
    cdef int64_t word
    memcpy(&word, &value, sizeof(double))
    return word


cpdef double from_word(int64_t word):
    cdef double value
    memcpy(&value, &word, sizeof(double))
    return value
