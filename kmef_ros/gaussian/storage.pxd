from libc.stdint cimport int64_t


cdef class Storage:
    cdef readonly Py_ssize_t rows, columns
    cdef double* at

    cdef another(self, Py_ssize_t rows, Py_ssize_t columns)
    cdef int load(self, values) except -1
    cdef dump(self)


cpdef int64_t word_of(double value)
cpdef double from_word(int64_t word)
