"""Passes over nodes and pairs on several threads, with the same result on any number.

The nodes are cut into blocks, and a batch holds the pairs between two blocks, or within one. A pass
that adds to both ends of its pairs goes in rounds, like a tournament, so that no two batches under
way share a block. Near nodes have near numbers, so most pairs are in the first round: within one.
"""

import numpy as np

from libc.math cimport INFINITY

LEAST_NODES = 1 << 15  # from which there are several blocks

cdef Py_ssize_t LEAST_SHARED = 1 << 16  # pairs or nodes that are worth waking a thread for


cdef class Blocks:
    """Without `threads` there is one block. `n_blocks` does not depend on how many they are."""

    def __init__(self, Py_ssize_t m, threads=None):
        set_up(self, m, threads)

    cdef int over_nodes(self, Pass work, void* owner) except -1 nogil:
        return self.over(self.of_nodes, self.n_blocks, work, owner)

    cdef int over_rows(self, Pass work, void* owner) except -1 nogil:
        """A pass over the nodes that reads all their pairs, and so is always worth sharing."""
        self.heavy = True
        return self.over_nodes(work, owner)

    cdef int over(self, Batch* batches, Py_ssize_t count, Pass work, void* owner) except -1 nogil:
        """A pass whose batches write nothing in common."""
        cdef Py_ssize_t k
        self.work, self.owner, self.reports, self.n_reports = work, owner, batches, count
        for k in range(count):
            self.due[k] = batches + k
        return self.run_due(count)

    cdef int run_due(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, size = self.heavy * LEAST_SHARED
        self.heavy = False
        for k in range(count):
            size += size_of(self.due[k])
        if count == 1 or size < LEAST_SHARED:
            for k in range(count):
                self.work(self.owner, self.due[k])
            return 0
        for k in range(1, count):  # the largest first, so that the threads finish together
            while k and size_of(self.due[k]) > size_of(self.due[k - 1]):
                self.due[k - 1], self.due[k], k = self.due[k], self.due[k - 1], k - 1
        with gil:
            self.threads.run(self.run_one, count, 1)
        return 0

    def run_one(self, Py_ssize_t k, _stop):
        with nogil:
            self.work(self.owner, self.due[k])

    cdef double total(self, int slot) noexcept nogil:
        """Of what the last pass found."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.n_reports):
            total += self.reports[k].found[slot]
        return total

    cdef double largest(self, int slot) noexcept nogil:
        cdef double top = -INFINITY
        cdef Py_ssize_t k
        for k in range(self.n_reports):
            top = max(top, self.reports[k].found[slot])
        return top


cdef int set_up(Blocks blocks, Py_ssize_t m, threads) except -1:
    blocks.m, blocks.threads = m, threads
    cut(blocks, 1 if threads is None or m < BLOCKS or m < <Py_ssize_t>LEAST_NODES else BLOCKS)
    return 0


cdef void cut(Blocks blocks, Py_ssize_t count) noexcept:
    cdef Py_ssize_t k, start = 0, stop
    blocks.n_blocks, blocks.n_batches = count, count * (count + 1) // 2
    blocks.scale = (<int64_t>count << 32) // blocks.m if count > 1 else 0
    for k in range(count):
        stop = blocks.m if k == count - 1 else ((<int64_t>k + 1 << 32) - 1) // blocks.scale + 1
        blocks.of_nodes[k].start, blocks.of_nodes[k].stop = start, min(stop, blocks.m)
        blocks.of_nodes[k].number, start = k, min(stop, blocks.m)


cdef void count_strays(Batches batches, Batch* batch) noexcept nogil:
    cdef const int32_t* head = &batches.head[0]
    cdef const int32_t* tail = &batches.tail[0]
    cdef Py_ssize_t k, strays = 0
    cdef Batch heads, tails
    batches.blocks_of(batch.number, &heads, &tails)
    for k in range(batch.start, batch.stop):
        strays += (head[k] < heads.start) | (head[k] >= heads.stop)
        strays += (tail[k] < tails.start) | (tail[k] >= tails.stop)
    batch.found[0] = strays


cdef class Batches(Blocks):
    """Pairs that are not batch by batch, as `merge` leaves them, count as one batch."""

    def __init__(self, Py_ssize_t m, head, tail, threads=None):
        set_up(self, m, threads)
        self.head, self.tail = head, tail
        if self.n_blocks == 1 or not self.find_batches():
            cut(self, 1)
            self.of_pairs[0].stop = self.head.shape[0]

    cdef bint find_batches(self) except -1:
        cdef Py_ssize_t number, low = 0, high, middle
        for number in range(BATCHES):
            self.of_pairs[number].start, self.of_pairs[number].number = low, number
            high = self.head.shape[0]
            while low < high:
                middle = (low + high) // 2
                if self.batch_of(self.head[middle], self.tail[middle]) <= number:
                    low = middle + 1
                else:
                    high = middle
            self.of_pairs[number].stop = low
        if low == 0:
            return False
        self.over_pairs(<Pass>count_strays, <void*>self)
        return self.total(0) == 0

    cdef int over_pairs(self, Pass work, void* owner) except -1 nogil:
        """A pass that writes to no node."""
        return self.over(self.of_pairs, self.n_batches, work, owner)

    cdef int onto_nodes(self, Pass work, void* owner) except -1 nogil:
        """A pass that may write to both ends of its pairs."""
        cdef Py_ssize_t turn, block, count
        self.work, self.owner = work, owner
        self.reports, self.n_reports = self.of_pairs, self.n_batches
        for turn in range(self.n_blocks):
            count = 0
            for block in range(self.n_blocks):
                if block <= block ^ turn:
                    self.due[count] = &self.of_pairs[batch_number(block, block ^ turn)]
                    count += 1
            self.run_due(count)
        return 0

    def sum_by_node(self, values=None):
        """Each node's sum over its pairs of `values`, floats or flags, or its number of pairs."""
        if self.head.shape[0] == 0:
            return np.zeros(self.m)
        if values is None and self.counts is not None:
            return self.counts.copy()
        cdef const double[::1] floats
        cdef const unsigned char[::1] flags
        sums = np.zeros(self.m + 1)
        cdef double[::1] out = sums
        cdef Adding adding = Adding(&self.head[0], &self.tail[0], NULL, NULL, &out[0])
        if values is not None and values.dtype == bool:
            flags = values.view(np.uint8)
            adding.flags = &flags[0]
        elif values is not None:
            floats = values
            adding.values = &floats[0]
        with nogil:
            self.onto_nodes(<Pass>add_to_ends, &adding)
        if values is None:
            self.counts = sums[:self.m].copy()
        return sums[:self.m]

    cdef int index_incidence(self) except -1:
        """List each node's pairs: those within its block first."""
        cdef Py_ssize_t i, size = self.head.shape[0]
        self.memory = np.zeros(self.m + 4 + size, dtype=np.int64)  # pairs may end at node m
        self.first, self.incident = &self.memory[0], <int32_t*>&self.memory[self.m + 3]
        cdef Listing listing = Listing(&self.head[0], &self.tail[0], self.first + 1, self.incident)
        with nogil:
            self.onto_nodes(<Pass>count_ends, &listing)
            for i in range(self.m + 1):
                self.first[i + 2] += self.first[i + 1]
            return self.onto_nodes(<Pass>list_ends, &listing)

    def pairs_of(self, Py_ssize_t i):
        if self.first == NULL:
            self.index_incidence()
        return [k for k in self.incident[self.first[i]:self.first[i + 1]]]


cdef struct Adding:
    const int32_t* head
    const int32_t* tail
    const double* values
    const unsigned char* flags
    double* sums


cdef void add_to_ends(const Adding* adding, Batch* pairs) noexcept nogil:
    cdef Py_ssize_t k
    cdef double value
    for k in range(pairs.start, pairs.stop):
        value = adding.values[k] if adding.values else adding.flags[k] if adding.flags else 1
        adding.sums[adding.head[k]] += value
        adding.sums[adding.tail[k]] += value


cdef struct Listing:
    const int32_t* head
    const int32_t* tail
    int64_t* cursor
    int32_t* numbers


cdef void count_ends(const Listing* listing, Batch* pairs) noexcept nogil:
    cdef Listing own = listing[0]
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        own.cursor[own.head[k] + 1] += 1
        own.cursor[own.tail[k] + 1] += 1


cdef void list_ends(const Listing* listing, Batch* pairs) noexcept nogil:
    cdef Listing own = listing[0]
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        own.numbers[own.cursor[own.head[k]]] = own.numbers[own.cursor[own.tail[k]]] = <int32_t>k
        own.cursor[own.head[k]] += 1
        own.cursor[own.tail[k]] += 1
