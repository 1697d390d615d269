/* Lower bounds on the costs of rows with gaps, and of sparse rows. */

/* What each node of a leaf has in the listed signals: its sum of squares, and how many gaps.
   The leaf holds its signals as [signal][node], with 0 in the gaps and no tiny square elsewhere. */
static void leave_out(const float *leaf, const int32_t *signals, ptrdiff_t n, mugl_left_out *out) {
    for (int col = 0; col < MUGL_LEAF; col += TILE_COLUMNS * VF) {
        vf squares[TILE_COLUMNS];
        vi known[TILE_COLUMNS];
        UNROLLED(c, TILE_COLUMNS, squares[c] = vf_set(0), known[c] = vi_set(0);)
        for (ptrdiff_t k = 0; k < n; k++) {
            UNROLLED(c, TILE_COLUMNS,
                const vf y = vf_load(leaf + (ptrdiff_t)signals[k] * MUGL_LEAF + col + c * VF);
                const vf square = vf_mul(y, y);
                squares[c] = vf_add(squares[c], square);
                known[c] = vf_count_less(known[c], vf_set(0), square);
            )
        }
        UNROLLED(c, TILE_COLUMNS,
            vf_store(out->squares + col + c * VF, squares[c]);
            vf_store(out->gaps + col + c * VF, vf_sub(vf_set((float)n), vf_from_vi(known[c])));
        )
    }
}

/* Bounds one query's costs with a leaf from below, and flags those within the radii. */
static uint32_t bound_shared(const mugl_partners *b, int row, const float *product,
                             const mugl_left_out *own, float length, float n_gaps, float radius,
                             float *bound) {
    float theirs[MUGL_LEAF];
    uint32_t flags = 0;
    for (int c = 0; c < MUGL_LEAF; c++) theirs[c] = b->by_leaf[c].squares[row];
    for (int c = 0; c < MUGL_LEAF; c += VF) {
        const vf count =
            vf_add(vf_sub(vf_load(b->known + c), vf_set(n_gaps)), vf_load(own->gaps + c));
        const vf lengths = vf_add(vf_set(length), vf_load(b->length + c));
        const vf whole = vf_fma(vf_set(-2), vf_load(product + c), lengths);
        const vf sum = vf_sub(vf_sub(whole, vf_load(own->squares + c)), vf_load(theirs + c));
        const vf mean = vf_div(sum, count), radii = vf_add(vf_set(radius), vf_load(b->radius + c));
        vf_store(bound + c, mean);
        flags |= (vf_less_bits(vf_set(0), count) & vf_less_bits(mean, radii)) << c;
    }
    return flags;
}

MUGL_INLINE vd sparse_bounds(const mugl_bounds *b, ptrdiff_t j) {
    const vd gap = vd_sub(vd_set(b->query_mean), vd_load(b->mean + j));
    const vd cost = vd_add(vd_load(b->own + j), vd_load(b->product + j));
    return vd_fma(vd_mul(vd_set(b->t), gap), gap, cost);
}

/* The first run of partners from `start` that holds a bound below `bar`, or `n`, a multiple of the
   run. Flags those bounds, and clears the products of the runs that it passes over. */
static ptrdiff_t next_run(ptrdiff_t start, ptrdiff_t n, const mugl_bounds *given, double bar,
                          uint32_t *flags) {
    const mugl_bounds b = *given;
    for (*flags = 0; start < n; start += MUGL_RUN) {
        vd low = vd_set(INFINITY), high = low;
        UNROLLED(c, IN_128_BYTES,
            low = vd_min(sparse_bounds(&b, start + c * VD), low);
            high = vd_min(sparse_bounds(&b, start + 16 + c * VD), high);
        )
        if (vd_less_bits(vd_min(low, high), vd_set(bar))) {
            for (int c = 0; c < MUGL_RUN; c += VD)
                *flags |= vd_less_bits(sparse_bounds(&b, start + c), vd_set(bar)) << c;
            break;
        }
        UNROLLED(c, IN_128_BYTES,
            vd_store(b.product + start + c * VD, vd_set(0));
            vd_store(b.product + start + 16 + c * VD, vd_set(0));
        )
    }
    return start;
}
