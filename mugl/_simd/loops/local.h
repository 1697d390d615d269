/* Least squares of nodes on their neighbours. A Gram matrix has rows of MUGL_TABLE doubles. */

/* out <- scale (x - origin), in float32. Both rows are of the `given` kind. */
static void offsets(char given, ptrdiff_t n, const void *x, const void *origin, double scale,
                    float *out) {
    ptrdiff_t k = 0;
    for (; given == 'f' && scale < 1e30 && k + VF <= n; k += VF) {
        const vf gap = vf_sub(vf_load((const float *)x + k), vf_load((const float *)origin + k));
        vf_store(out + k, vf_mul(gap, vf_set((float)scale)));
    }
    FOR_KIND(given,
        for (; k + VD <= n; k += VD) {
            const vd gap = vd_sub(widened(kind, x, k), widened(kind, origin, k));
            vd_store_f32(out + k, vd_mul(gap, vd_set(scale)));
        }
        for (; k < n; k++)
            out[k] = (float)((value_at(kind, x, k) - value_at(kind, origin, k)) * scale);
    )
}

/* Adds the products of n rows to the table, on and below its diagonal at least, or puts them there
   if it is `fresh`. The rows are padded to a multiple of 4, and their `width` to one of 16. */
static void add_gram(int n, ptrdiff_t width, const float *rows, int fresh, double *table) {
    for (int i = 0; i < n; i += 4) {
        for (int j = 0; j < i + 4 && j < n; j += 2) {
            vf sum[4][2], other[2];
            UNROLLED(r, 4, UNROLLED(c, 2, sum[r][c] = vf_set(0);))
            for (ptrdiff_t k = 0; k < width; k += VF) {
                UNROLLED(c, 2, other[c] = vf_load(rows + (j + c) * width + k);)
                UNROLLED(r, 4,
                    const vf own = vf_load(rows + (i + r) * width + k);
                    UNROLLED(c, 2, sum[r][c] = vf_fma(own, other[c], sum[r][c]);)
                )
            }
            UNROLLED(r, 4, UNROLLED(c, 2,
                double *entry = table + (i + r) * MUGL_TABLE + j + c;
                *entry = fresh ? vf_sum(sum[r][c]) : *entry + vf_sum(sum[r][c]);
            ))
        }
    }
}

/* Vector v of the entry in row r and column c of MUGL_LANES interleaved systems. */
#define ENTRY(r, c) (systems + ((r) * (MUGL_TABLE + 1) + (c)) * MUGL_LANES + v * VD)
#define EACH_PART(...) UNROLLED(v, IN_64_BYTES, __VA_ARGS__)

/* Solves A w = b + level e with e . w = 1, by Gaussian elimination without pivoting. The first n
   rows hold A on and below its diagonal, and the next two b and e. The pivots are left on the
   diagonal, and w and then the level in the row of b. */
static void solve_lanes(int n, double *systems) {
    vd column[MUGL_TABLE + 2][IN_64_BYTES], inverse[MUGL_TABLE][IN_64_BYTES];
    vd factor[IN_64_BYTES], first[IN_64_BYTES], second[IN_64_BYTES];
    EACH_PART(factor[v] = first[v] = second[v] = vd_set(0);)
    for (int k = 0; k < n; k++) {
        EACH_PART(inverse[k][v] = vd_div(vd_set(-1), vd_load(ENTRY(k, k)));)
        for (int r = k + 1; r < n + 2; r++) {
            EACH_PART(
                column[r][v] = vd_load(ENTRY(r, k));
                factor[v] = vd_mul(column[r][v], inverse[k][v]);
            )
            for (int c = k + 1; c <= r && c < n; c++) {
                EACH_PART(
                    vd_store(ENTRY(r, c), vd_fma(factor[v], column[c][v], vd_load(ENTRY(r, c))));
                )
            }
        }
        EACH_PART(
            first[v] = vd_fma(factor[v], column[n][v], first[v]);
            second[v] = vd_fma(factor[v], column[n + 1][v], second[v]);
        )
    }
    EACH_PART(
        const vd level = vd_div(vd_sub(vd_set(-1), first[v]), second[v]);
        vd_store(ENTRY(n, n), level);
        for (int k = 0; k < n; k++)
            column[k][v] = vd_fma(level, vd_load(ENTRY(n + 1, k)), vd_load(ENTRY(n, k)));
    )
    for (int k = n - 1; k >= 0; k--) {
        EACH_PART(
            factor[v] = vd_mul(column[k][v], inverse[k][v]);
            vd_store(ENTRY(n, k), vd_sub(vd_set(0), factor[v]));
        )
        for (int c = 0; c < k; c++) {
            EACH_PART(column[c][v] = vd_fma(factor[v], vd_load(ENTRY(k, c)), column[c][v]);)
        }
    }
}
