from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from mugl._core cimport barrier_root
from mugl._index.batches cimport Batches
from mugl._solvers.newton.system cimport System


cdef class Dual:
    cdef Py_ssize_t m, size
    cdef const int32_t[::1] head, tail
    cdef const double[::1] z, b
    cdef const int64_t* first
    cdef const int32_t* incident
    cdef unsigned char* at_border  # nodes to balance, which have a pair in another block
    cdef Batches batches
    cdef System system

    cdef bint simplex, has_gamma
    cdef bint well_linked  # every node has several edges, so that none is near a kink
    cdef const double[::1] gamma
    cdef double s, usual_degree, alpha, beta, node_beta, pull, t, nu
    cdef double unspent, nu_step, slope, damped
    cdef double[::1] slack, trial_slack, conductance
    cdef double[::1] multiplier, trial_multiplier, wanted, trial_wanted, degree, trial_degree
    cdef double[::1] shift  # each price's move from the current state to the trial one
    cdef double[::1] price, stiffness  # scratch space of `start_cold` and `reprice`

    cdef bint needs_bw  # if not, a pass is spared the reading of b
    cdef double ww, bw, total, worst_error, mean_error
    cdef double shortfall  # the edges' share of the amount by which the dual is below its tangent
    # What the pass under way is to do.
    cdef const double* anchor
    cdef double damping_now, length
    cdef bint everyone

    cdef inline double wanted_degree(self, double multiplier) noexcept nogil:
        if self.alpha == 0:
            return multiplier / self.node_beta
        return barrier_root(self.node_beta, self.alpha, multiplier)

    cdef inline double degree_unit(self, double degree) noexcept nogil:
        """What a degree error is measured against: the degree itself where the barrier rules."""
        cdef double usual = max(fabs(degree), self.usual_degree), quadratic
        if self.alpha == 0:
            return usual
        quadratic = self.node_beta * degree
        return degree * (quadratic * usual + self.alpha) / (quadratic * degree + self.alpha)

    cdef inline double curvature_of(self, Py_ssize_t k) noexcept nogil:
        if self.has_gamma:
            return self.beta + self.pull + (self.gamma[self.head[k]] + self.gamma[self.tail[k]])
        return self.beta + self.pull

    cdef int index_incidence(self) except -1
    cdef int start_cold(self) except -1
    cdef void set_curvature(self, double beta) noexcept nogil
    cdef int reprice(self, const double[::1] anchor, double damping) except -1
    cdef int refill(self) except -1
    cdef int balance_nodes(self, bint everyone) except -1
    cdef int tally(self) except -1 nogil
    cdef void flip_slacks(self) noexcept nogil
    cdef int commit(self) except -1 nogil
    cdef int predict(self) except -1
    cdef int find_direction(self) except -1 nogil
    cdef int try_length(self, double length) except -1 nogil
    cdef int step(self) except -1
    cdef int copy_from(
        self, Dual whole, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) except -1 nogil
    cdef int update_from(
        self, Dual part, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) except -1 nogil
