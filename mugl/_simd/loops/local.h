/* One node's least squares on its neighbours, in a table with rows of MUGL_TABLE doubles. */

/* out <- scale (x - origin), in float32. */
static void offsets(char given, ptrdiff_t n, const void *x, const double *origin, double scale,
                    float *out) {
    ptrdiff_t k = 0;
    FOR_KIND(given,
        for (; k + VD <= n; k += VD) {
            const vd gap = vd_sub(widened(kind, x, k), vd_load(origin + k));
            vd_store_f32(out + k, vd_mul(gap, vd_set(scale)));
        }
        for (; k < n; k++) out[k] = (float)((value_at(kind, x, k) - origin[k]) * scale);
    )
}

/* Adds the products of n rows to the table, on and below its diagonal at least. The rows are padded
   to a multiple of 4, and their `width` to one of 16. */
static void add_gram(int n, ptrdiff_t width, const float *rows, double *table) {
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
                table[(i + r) * MUGL_TABLE + j + c] += vf_sum(sum[r][c]);
            ))
        }
    }
}

MUGL_INLINE void exchange_in(int n, double *table, int k, double inverse, int vectors) {
    double *own = table + k * MUGL_TABLE;
    vd row[MUGL_TABLE / VD];
    for (int c = 0; c < vectors; c++) {
        row[c] = vd_mul(vd_load(own + c * VD), vd_set(inverse));
        vd_store(own + c * VD, row[c]);
    }
    for (int i = 0; i < n; i++, table += MUGL_TABLE) {
        const double factor = -table[k];
        if (i == k) continue;
        for (int c = 0; c < vectors; c++)
            vd_store(table + c * VD, vd_fma(vd_set(factor), row[c], vd_load(table + c * VD)));
        table[k] = factor * inverse;
    }
}

/* Gauss and Jordan's exchange of unknown k with its equation, which a second one undoes. The table
   has n rows, and two right-hand sides after its n columns. */
static void exchange(int n, double *table, int k) {
    double *own = table + k * MUGL_TABLE;
    const double inverse = 1 / own[k];
    own[k] = 1;
    if (n <= 14) exchange_in(n, table, k, inverse, 16 / VD);
    else if (n <= 22) exchange_in(n, table, k, inverse, 24 / VD);
    else exchange_in(n, table, k, inverse, MUGL_TABLE / VD);
}
