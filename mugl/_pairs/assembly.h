/* The vector loop of assembly.pyx. */
#include "_support/simd.h"

/* A key's place is the number of smaller ones, which takes no branch to find. No two are equal. */
static MUGL_CLONES void mugl_sort_row(int n, const int32_t *keys, const double *values,
                                      int32_t *sorted_keys, double *moved) {
    for (int start = 0; start < n; start += 16) {
        const int size = n - start < 16 ? n - start : 16;
        int32_t own[16] = {0}, place[16] = {0};
        for (int c = 0; c < size; c++) own[c] = keys[start + c];
        for (int k = 0; k < n; k++) {
            MUGL_SIMD()
            for (int c = 0; c < 16; c++) place[c] += keys[k] < own[c];
        }
        for (int c = 0; c < size; c++)
            sorted_keys[place[c]] = own[c], moved[place[c]] = values[start + c];
    }
}
