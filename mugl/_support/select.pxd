from libc.stdint cimport int32_t


cdef struct Keyed:
    double key
    int32_t row


ctypedef fused Item:
    double
    Keyed


cdef inline double key_of(Item item) noexcept nogil:
    if Item is double:
        return item
    else:
        return item.key


cdef inline void split_at(Item* items, Py_ssize_t size, Py_ssize_t rank) noexcept nogil:
    """Quickselect: no key before `rank` exceeds one from `rank` on."""
    cdef Py_ssize_t low = 0, high = size, k, edge
    cdef unsigned long long state = 88172645463325252ULL
    cdef double three[3]
    cdef double pivot
    cdef Item item
    while high - low > 1:
        for k in range(3):  # pseudo-random pivots, so that no ordering of the data is slow
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            three[k] = key_of(items[low + <Py_ssize_t>((state >> 32) * (high - low) >> 32)])
        pivot = min(max(three[2], min(three[0], three[1])), max(three[0], three[1]))
        edge = low
        for k in range(low, high):
            item = items[k]
            items[k] = items[edge]
            items[edge] = item
            edge += key_of(item) < pivot
        if edge == low:  # the pivot is the minimum: gather its ties instead
            for k in range(low, high):
                item = items[k]
                items[k] = items[edge]
                items[edge] = item
                edge += not key_of(item) > pivot
            if rank <= edge:
                return
        if rank == edge:
            return
        if rank < edge:
            high = edge
        else:
            low = edge


cdef inline double ranked(double* values, Py_ssize_t size, Py_ssize_t rank) noexcept nogil:
    """The value that sorting would put at `rank`. No larger one is left before it."""
    cdef Py_ssize_t k, least = rank
    split_at(values, size, rank)
    for k in range(rank + 1, size):
        least = k if values[k] < values[least] else least
    values[rank], values[least] = values[least], values[rank]
    return values[rank]
