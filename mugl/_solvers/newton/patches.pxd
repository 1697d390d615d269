from mugl._solvers.newton.dual cimport Dual


cdef int solve_patch(Dual dual, double bar) except -1
