"""The little dense linear algebra that the search needs.

BLAS would run threads of its own, whose number belongs to the whole process and changes the last
digits. With these kernels a fit keeps to `n_threads`, changes no setting and repeats bit for bit.
"""

import numpy as np

from cython cimport floating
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


class Packed:
    """A matrix, laid out to be the right factor of products in float64, or in float32."""

    def __init__(self, matrix, dtype=np.float64):
        (n, self.width), side = matrix.shape, 64 // np.dtype(dtype).itemsize
        padded = np.zeros((n, -(-self.width // side) * side), dtype)
        padded[:, :self.width] = matrix
        self.panels = np.ascontiguousarray(padded.reshape(n, -1, side).swapaxes(0, 1))

    def left_multiply(self, left):
        """left @ matrix, for contiguous rows of the same type."""
        result = np.empty((len(left), self.width), self.panels.dtype)
        if result.itemsize == 8:
            multiply[double](left, self.panels, result)
        else:
            multiply[float](left, self.panels, result)
        return result


cdef void multiply(
    const floating[:, ::1] left, const floating[:, :, ::1] panels, floating[:, ::1] out
) noexcept:
    cdef Py_ssize_t size = left.shape[0], side = 64 // sizeof(floating), first = 0, panel, r, c
    cdef const floating* rows[6]
    cdef floating block[96]
    with nogil:
        while first < size:
            for r in range(6):
                rows[r] = &left[min(first + r, size - 1), 0]
            for panel in range(panels.shape[0]):
                if floating is double:
                    simd.six_by_eight(left.shape[1], rows, &panels[panel, 0, 0], block)
                else:
                    simd.six_by_sixteen(left.shape[1], rows, &panels[panel, 0, 0], block)
                for r in range(min(6, size - first)):
                    for c in range(min(side, out.shape[1] - side * panel)):
                        out[first + r, side * panel + c] = block[side * r + c]
            first += 6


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
