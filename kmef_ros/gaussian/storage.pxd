cdef class Storage:
    cdef public Py_ssize_t rows, columns
    cdef double* at
    cdef bytearray large
    cdef double small[16]

    cdef int allocate(self, Py_ssize_t size) except -1
    cdef int load(self, values) except -1
    cdef dump(self, Py_ssize_t size)
