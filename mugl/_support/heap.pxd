# Keeps the entries with the smallest keys. They stay unordered until the heap is full; from then
# on they form a max-heap, whose top is the bar that a newcomer must pass.

from libc.stdint cimport int64_t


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
