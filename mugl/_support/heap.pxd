# Keeps the entries with the smallest keys. They stay unordered until the heap is full; from then
# on they form a max-heap, whose top is the bar that a newcomer must pass.

from libc.stdint cimport int64_t, uint64_t


cdef struct Entry:
    double key, z
    int64_t index


cdef inline void sift_down(Entry* heap, Py_ssize_t size, Py_ssize_t at, Entry entry) noexcept nogil:
    cdef Py_ssize_t child = 2 * at + 1
    while child < size:
        child += child + 1 < size and heap[child + 1].key > heap[child].key
        if heap[child].key <= entry.key:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = entry


cdef inline bint offer(
    Entry* heap, Py_ssize_t* size, Py_ssize_t capacity, Entry entry
) noexcept nogil:
    """Add an entry that passed the bar. Returns whether `heap[0].key` is now the bar."""
    cdef Py_ssize_t at
    if size[0] == capacity:
        sift_down(heap, capacity, 0, entry)
        return True
    heap[size[0]] = entry
    size[0] += 1
    if size[0] < capacity:
        return False
    for at in range(capacity // 2 - 1, -1, -1):
        sift_down(heap, capacity, at, heap[at])
    return True


cdef inline double tie_break(int64_t i, int64_t j) noexcept nogil:
    """A factor just above 1 for a pair's cost, so that tied pairs are picked as if at random.

    If all nodes picked the first that they met, a few would be everyone's partners. The spread is
    well above rounding, and below the digits that a cost is trusted to.
    """
    cdef uint64_t bits = <uint64_t>(i + j) * 0x9E3779B97F4A7C15ULL + <uint64_t>(i * j)
    bits = (bits ^ bits >> 32) * 0xD6E8FEB86659FD93ULL
    return 1 + <int64_t>(bits >> 40) * (1e-10 / 2.0 ** 24)
