"""The union of lists of pairs: batch by batch, and within a batch by head."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

from mugl._index.batches cimport BATCHES, BLOCKS, Batch, Blocks, Pass, size_of
from mugl._simd.dispatch cimport prefetch

from mugl._support.records import PairList


cdef enum:
    RUN = 1 << 16  # the most pairs of one list that one task deals out
    AHEAD = 16  # items that are on their way from memory


cdef struct Run:  # of one list
    const int32_t* head
    const int32_t* tail
    const double* z
    const double* b
    const double* weights
    const uint8_t* keep
    int64_t size
    int64_t place[BATCHES]  # how many pairs it has for each batch, and then where they go


cdef struct Item:
    int32_t head, tail
    int32_t run, at  # where it came from


def merge(Py_ssize_t m, parts, weights=None, keep=None, threads=None):
    """The union of `PairList`s, and its weights. Their z and b may all be None.

    `weights` and `keep`, flags for the pairs to take, belong to the first list, and may be None.
    A pair that is listed again keeps its first z.
    """
    cdef Merger merger = Merger(Blocks(m, threads), parts, weights, keep)
    cdef Py_ssize_t n_columns = 0 if parts[0].z is None else 2 + (weights is not None)
    merger.n_columns = n_columns
    cdef Py_ssize_t size = merger.sort()
    ends, columns = np.empty((2, size + 1), dtype=np.int32), np.empty((n_columns, size + 1))
    merger.write(ends, columns)
    z, b, kept = [*columns[:, :size], None, None, None][:3]
    return PairList(ends[0, :size], ends[1, :size], z, b), kept


cdef class Merger:
    cdef Blocks blocks
    cdef uint8_t[::1] run_memory, item_memory
    cdef Run* runs
    cdef Py_ssize_t n_runs, n_columns
    cdef Item* items
    cdef int32_t* order  # of each batch's items
    cdef Batch batches[BATCHES]
    cdef int64_t written_from[BATCHES]
    cdef int32_t[:, ::1] ends
    cdef double[:, ::1] columns

    def __init__(self, Blocks blocks, parts, weights, keep):
        cdef Py_ssize_t most = sum([len(part.head) // RUN + 1 for part in parts])
        self.blocks, self.run_memory = blocks, np.zeros(most * sizeof(Run), dtype=np.uint8)
        self.runs = <Run*>&self.run_memory[0]
        for part in parts:
            if len(part.head):
                self.add(part, weights, keep)
            weights = keep = None

    cdef int add(self, part, weights, keep) except -1:
        cdef const int32_t[::1] head = part.head, tail = part.tail
        cdef const double[::1] z = part.z, b = part.b, w = weights
        cdef const uint8_t[::1] flags = None if keep is None else keep.view(np.uint8)
        cdef Py_ssize_t k
        cdef Run* run
        for k in range(0, head.shape[0], RUN):
            run, self.n_runs = self.runs + self.n_runs, self.n_runs + 1
            run.head, run.tail, run.size = &head[k], &tail[k], min(head.shape[0] - k, RUN)
            if z is not None:
                run.z, run.b = &z[k], &b[k]
            if w is not None:
                run.weights = &w[k]
            if flags is not None:
                run.keep = &flags[k]
        return 0

    cdef Py_ssize_t sort(self) except -1:
        """Returns how many distinct pairs there are."""
        cdef Py_ssize_t number, k, size = 0
        self.over_runs(self.count)
        for number in range(self.blocks.n_batches):
            self.batches[number].number, self.batches[number].start = number, size
            for k in range(self.n_runs):
                self.runs[k].place[number], size = size, size + self.runs[k].place[number]
            self.batches[number].stop = size
        self.item_memory = np.empty((size + 1) * (sizeof(Item) + sizeof(int32_t)), dtype=np.uint8)
        self.items = <Item*>&self.item_memory[0]
        self.order = <int32_t*>(self.items + size + 1)
        self.over_runs(self.deal)
        with nogil:
            self.blocks.over(self.batches, self.blocks.n_batches, <Pass>sift, <void*>self)
        if self.blocks.total(0):
            raise MemoryError("No room to merge the pairs. Ask for a sparser graph.")
        size = 0
        for number in range(self.blocks.n_batches):
            self.written_from[number], size = size, size + size_of(&self.batches[number])
        return size

    cdef over_runs(self, task):
        if self.blocks.n_blocks == 1:
            task(0, self.n_runs)
        else:
            self.blocks.threads.run(task, self.n_runs, 1 + self.n_runs // (4 * BLOCKS))

    def count(self, Py_ssize_t start, Py_ssize_t stop):
        cdef Run* run
        cdef Py_ssize_t number, k
        with nogil:
            for number in range(start, stop):
                run = self.runs + number
                for k in range(run.size):
                    run.place[self.blocks.batch_of(run.head[k], run.tail[k])] += (
                        run.keep == NULL or run.keep[k] != 0
                    )

    def deal(self, Py_ssize_t start, Py_ssize_t stop):
        cdef Run* run
        cdef int64_t* place
        cdef int32_t number, k
        with nogil:
            for number in range(<int32_t>start, <int32_t>stop):
                run = self.runs + number
                for k in range(<int32_t>run.size):
                    if run.keep == NULL or run.keep[k]:
                        place = &run.place[self.blocks.batch_of(run.head[k], run.tail[k])]
                        self.items[place[0]] = Item(run.head[k], run.tail[k], number, k)
                        place[0] += 1

    cdef int write(self, int32_t[:, ::1] ends, double[:, ::1] columns) except -1:
        self.ends, self.columns = ends, columns
        with nogil:
            return self.blocks.over(self.batches, self.blocks.n_batches, <Pass>copy, <void*>self)


cdef void sift(Merger merger, Batch* batch) noexcept nogil:
    """Sort by head, and shorten the batch to the first of each pair. Finds if memory ran out."""
    cdef Py_ssize_t size = size_of(batch), k
    cdef Batch heads, tails
    merger.blocks.blocks_of(batch.number, &heads, &tails)
    cdef Item* items = merger.items + batch.start
    cdef int32_t* order = merger.order + batch.start
    cdef int32_t* cursor = <int32_t*>calloc(size_of(&heads) + size_of(&tails) + 1, sizeof(int32_t))
    cdef bint bare = merger.n_columns == 0
    batch.found[0] = cursor == NULL
    if size and not batch.found[0]:
        for k in range(size):
            cursor[items[k].head - heads.start + 1] += 1
        for k in range(size_of(&heads)):
            cursor[k + 1] += cursor[k]
        for k in range(size):
            order[cursor[items[k].head - heads.start]] = items[k].tail if bare else <int32_t>k
            cursor[items[k].head - heads.start] += 1
        if bare:
            batch.stop = batch.start + keep_ends(items, order, cursor, &heads, tails.start)
        else:
            batch.stop = batch.start + keep_firsts(items, order, cursor, &heads, tails.start)
    free(cursor)


# Both take where each head's entries end in `order`, followed by a 0 for each tail. They return how
# many pairs are left.

cdef int32_t keep_ends(
    Item* items, int32_t* order, int32_t* ends, const Batch* heads, Py_ssize_t first_tail
) noexcept nogil:
    """Pairs without costs need no way back to their items: `order` has their tails, and is done."""
    cdef int32_t* places = ends + size_of(heads) + 1
    cdef int32_t head, tail, kept = 0, start = 0
    for head in range(<int32_t>heads.start, <int32_t>heads.stop):
        for tail in order[start:ends[head - heads.start]]:
            items[kept].head, items[kept].tail = head, tail
            kept += places[tail - first_tail] != head + 1
            places[tail - first_tail] = head + 1
        start = ends[head - heads.start]
    return kept


cdef int32_t keep_firsts(
    Item* items, int32_t* order, int32_t* ends, const Batch* heads, Py_ssize_t first_tail
) noexcept nogil:
    cdef int32_t* heads_met = ends + size_of(heads) + 1  # 1 more than the last, for each tail
    cdef int32_t k, at, kept = 0, last = ends[size_of(heads) - 1] - 1
    for k in range(last + 1):
        prefetch(items + order[min(k + AHEAD, last)])
        at = order[kept] = order[k]
        kept += heads_met[items[at].tail - first_tail] != items[at].head + 1
        heads_met[items[at].tail - first_tail] = items[at].head + 1
    return kept


cdef void copy(Merger merger, Batch* batch) noexcept nogil:
    cdef Py_ssize_t k = merger.written_from[batch.number], n_columns = merger.n_columns, at
    cdef const Run* run
    cdef Item item
    for at in range(batch.start, batch.stop):
        item = merger.items[batch.start + merger.order[at] if n_columns else at]
        merger.ends[0, k], merger.ends[1, k] = item.head, item.tail
        if n_columns:
            run = merger.runs + item.run
            merger.columns[0, k], merger.columns[1, k] = run.z[item.at], run.b[item.at]
            if n_columns > 2:
                merger.columns[2, k] = run.weights[item.at] if run.weights else 0
        k += 1
