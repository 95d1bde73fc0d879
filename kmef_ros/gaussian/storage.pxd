cdef class Storage:
    cdef double* at
    cdef double small[16]

    cdef int allocate(self, Py_ssize_t size) except -1
    cdef int load(self, values) except -1
    cdef dump(self, Py_ssize_t size)
