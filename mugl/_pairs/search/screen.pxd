from libc.stdint cimport int16_t, int32_t, uint32_t


cdef extern from "_pairs/search/screen.h" nogil:
    enum:
        QUERIES "MUGL_QUERIES"

    ctypedef struct Leaf "mugl_leaf":
        const float* coordinates
        const float* rest
        const float* lift
        const float* bar
        int size

    ctypedef struct Hit "mugl_hit":
        int16_t row, col
        float score

    ctypedef struct Queries "mugl_queries":
        const float* row[8]
        float rest[8]
        float floor[8]
        float score[8][32]
        uint32_t passed[8]

    ctypedef int (*Screen "mugl_screen")(
        const Leaf*, const Leaf*, const int32_t*, int, Hit*
    ) noexcept
    ctypedef void (*Score "mugl_score")(Queries*, const Leaf*, int) noexcept

    ctypedef struct Kernels "mugl_kernels":
        Screen screen
        Score score

    Kernels mugl_pick_kernels(int lanes)
    int lowest_bit "MUGL_LOWEST_BIT"(uint32_t mask)


cdef extern from *:
    # A bar that no score passes, and yet finite in float32.
    const float NEVER "1e37f"


cdef inline Kernels kernels_with(int lanes) except *:
    cdef Kernels kernels = mugl_pick_kernels(lanes)
    if kernels.screen == NULL:
        raise ValueError(f"This processor has no kernel with {lanes} lanes.")
    return kernels
