from mugl._simd.dispatch cimport PointRows


cdef class Points:
    cdef readonly Py_ssize_t m, width
    cdef readonly bint coded
    cdef readonly object rows, terms, blur
    cdef PointRows view
