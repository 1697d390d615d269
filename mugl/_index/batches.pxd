from libc.stdint cimport int32_t, int64_t


cdef enum:
    BLOCKS = 8  # passes over pairs are bound by memory, and gain little from more threads
    BATCHES = BLOCKS * (BLOCKS + 1) // 2
    SLOTS = 6


cdef struct Batch:  # a run of pairs, or of nodes
    Py_ssize_t start, stop, number
    double found[SLOTS]  # what a pass has to report


ctypedef void (*Pass)(void* owner, Batch* batch) noexcept nogil


cdef class Blocks:
    cdef readonly Py_ssize_t m, n_blocks
    cdef Py_ssize_t n_batches
    cdef int64_t scale
    cdef Batch of_nodes[BLOCKS]
    cdef readonly object threads
    # Of the pass under way.
    cdef bint heavy
    cdef Pass work
    cdef void* owner
    cdef Batch* due[BATCHES]
    cdef Batch* reports
    cdef Py_ssize_t n_reports

    cdef inline Py_ssize_t block_of(self, int32_t node) noexcept nogil:
        return node * self.scale >> 32

    cdef inline Py_ssize_t batch_of(self, int32_t head, int32_t tail) noexcept nogil:
        return batch_number(self.block_of(head), self.block_of(tail))

    cdef inline void blocks_of(self, Py_ssize_t number, Batch* heads, Batch* tails) noexcept nogil:
        cdef Py_ssize_t first = 0
        while first < BLOCKS - 1 and batch_number(first + 1, first + 1) <= number:
            first += 1
        heads[0], tails[0] = self.of_nodes[first], self.of_nodes[number - batch_number(first, 0)]

    cdef int over_nodes(self, Pass work, void* owner) except -1 nogil
    cdef int over_rows(self, Pass work, void* owner) except -1 nogil
    cdef int over(self, Batch* batches, Py_ssize_t count, Pass work, void* owner) except -1 nogil
    cdef int run_due(self, Py_ssize_t count) except -1 nogil
    cdef double total(self, int slot) noexcept nogil
    cdef double largest(self, int slot) noexcept nogil


cdef class Batches(Blocks):
    cdef Batch of_pairs[BATCHES]
    cdef const int32_t[::1] head, tail
    cdef object counts  # of each node's pairs, once they were asked for
    cdef int64_t[::1] memory
    cdef int64_t* first  # where each node's pairs begin in `incident`, once they are indexed
    cdef int32_t* incident

    cdef int index_incidence(self) except -1
    cdef bint find_batches(self) except -1
    cdef int over_pairs(self, Pass work, void* owner) except -1 nogil
    cdef int onto_nodes(self, Pass work, void* owner) except -1 nogil


cdef inline Py_ssize_t batch_number(Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    return (first * (2 * BLOCKS - 1 - first) >> 1) + second


cdef inline Py_ssize_t size_of(const Batch* batch) noexcept nogil:
    return batch.stop - batch.start
