from libc.stdint cimport int32_t, int64_t

from mugl._core cimport Sums
from mugl._solvers.newton.system cimport System


cdef class Dual:
    cdef Py_ssize_t m, size
    cdef const int32_t[::1] head, tail
    cdef const double[::1] z, b
    cdef int64_t[::1] first
    cdef int32_t[::1] incident
    cdef System system

    cdef bint simplex, has_incidence, has_gamma
    cdef bint well_linked  # every node has several edges, so that none is near a kink
    cdef const double[::1] gamma
    cdef double s, usual_degree, alpha, beta, node_beta, t, nu
    cdef double unspent, nu_step, damped
    cdef double[::1] slack, trial_slack, conductance
    cdef double[::1] multiplier, trial_multiplier, wanted, trial_wanted, degree, trial_degree
    cdef double[::1] shift  # each price's move from the current state to the trial one
    cdef double[::1] price, stiffness  # scratch space of `start_cold` and `reprice`

    cdef Sums sums
    cdef double total, worst_error, mean_error

    cdef int index_incidence(self) except -1
    cdef int start_cold(self) except -1
    cdef double curvature_of(self, Py_ssize_t k) noexcept nogil
    cdef void set_curvature(self, double beta) noexcept nogil
    cdef int reprice(self, const double[::1] anchor, double damping) except -1
    cdef int refill(self) except -1
    cdef double wanted_degree(self, double multiplier) noexcept nogil
    cdef double degree_unit(self, double degree) noexcept nogil
    cdef double balance_node(self, Py_ssize_t i) noexcept nogil
    cdef int balance_nodes(self, bint everyone) except -1
    cdef double tally(self) noexcept nogil
    cdef void flip_slacks(self) noexcept nogil
    cdef void commit(self) noexcept nogil
    cdef int predict(self) except -1
    cdef int find_direction(self) except -1 nogil
    cdef void try_length(self, double length) noexcept nogil
    cdef int step(self) except -1
    cdef void copy_from(
        self, Dual whole, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) noexcept nogil
    cdef void update_from(
        self, Dual part, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) noexcept nogil
