"""The little dense linear algebra that the search needs.

BLAS would run threads of its own, whose number belongs to the whole process and changes the last
digits. With these kernels a fit keeps to `n_threads`, changes no setting and repeats bit for bit.
"""

import numpy as np

from libc.math cimport sqrt

from mugl._simd.dispatch cimport simd

# Squared float32 lengths beyond this could overflow; the search lets such a node pass always.
LONGEST = 1e30


def narrow(
    const double[:, ::1] rows, const double[:, ::1] kept, double factor, double gain,
    double[::1] lengths, float[:, ::1] coordinates, float[::1] left_out,
):
    """Fill in the rows' mean squares, and gain x factor x `kept` in float32, and what that lacks.

    A row that is too long for float32 gets zeros.
    """
    cdef Py_ssize_t n = rows.shape[1], depth = kept.shape[1], i, k
    cdef double longest = LONGEST, scale, lacking
    with nogil:
        for i in range(rows.shape[0]):
            lengths[i] = lacking = simd.dot(n, &rows[i, 0], &rows[i, 0]) / n
            scale = factor * gain if lengths[i] * gain * gain <= 2 * longest else 0
            for k in range(depth):
                coordinates[i, k] = <float>(kept[i, k] * scale)
            if scale:
                lacking -= simd.dot(depth, &kept[i, 0], &kept[i, 0]) if depth < n else lacking
            left_out[i] = <float>min(max(lacking, 0.0) * gain * gain, longest)


cdef class Packed:
    """A matrix, laid out to be the right factor of products."""

    cdef double[:, :, ::1] panels
    cdef Py_ssize_t width

    def __init__(self, const double[:, :] matrix):
        cdef Py_ssize_t k, c
        self.width = matrix.shape[1]
        self.panels = np.zeros(((self.width + 7) // 8, matrix.shape[0], 8))
        for k in range(matrix.shape[0]):
            for c in range(self.width):
                self.panels[c // 8, k, c % 8] = matrix[k, c]

    def left_multiply(self, const double[:, ::1] left):
        """left @ matrix."""
        result = np.empty((left.shape[0], self.width))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t size = left.shape[0], first = 0, panel, r, c
        cdef const double* rows[6]
        cdef double block[48]
        with nogil:
            while first < size:
                for r in range(6):
                    rows[r] = &left[min(first + r, size - 1), 0]
                for panel in range(self.panels.shape[0]):
                    simd.six_by_eight(left.shape[1], rows, &self.panels[panel, 0, 0], block)
                    for r in range(min(6, size - first)):
                        for c in range(min(8, self.width - 8 * panel)):
                            out[first + r, 8 * panel + c] = block[8 * r + c]
                first += 6
        return result


def orthonormalise(double[:, ::1] rows):
    """Gram-Schmidt, twice over, in place. A row that depends on the earlier ones becomes 0."""
    cdef Py_ssize_t n = rows.shape[1], i, j, k
    cdef double* row
    cdef const double* earlier
    cdef double before, after, overlap
    with nogil:
        for i in range(rows.shape[0]):
            row = &rows[i, 0]
            before = simd.dot(n, row, row)
            for j in range(2 * i):
                earlier = &rows[j % i, 0]
                overlap = simd.dot(n, row, earlier)
                simd.subtract(n, overlap, earlier, row)
            after = simd.dot(n, row, row)
            after = 1 / sqrt(after) if after > max(1e-24 * before, 1e-280) else 0
            for k in range(n):
                row[k] *= after
