from mugl._solvers.newton.dual cimport Dual


cdef int mend(Dual dual, double bar) except -1
