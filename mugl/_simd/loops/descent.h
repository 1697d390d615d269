/* The paper's kernels. A row is the pairs (i, j) of one node i. */

/* b of the node whose mean is high[0] + low[0] with each of the next n nodes. */
static void mean_gaps(ptrdiff_t n, const double *high, const double *low, double *out) {
    const vd own_high = vd_set(high[0]), own_low = vd_set(low[0]);
    EACH_VD(n,
        const vd gap = vd_add(vd_sub(own_high, GET(high + 1)), vd_sub(own_low, GET(low + 1)));
        PUT(out, vd_mul(gap, gap));
    )
}

static void gradient_row(ptrdiff_t n, const double *z, const double *b, const double *w, double own,
                         const double *other, double *out, mugl_gradient *g) {
    const vd t = vd_set(g->t), curvature = vd_set(g->curvature), term = vd_set(own);
    const vd keep = vd_set(g->keep), scale = vd_set(g->scale), allowance = vd_set(g->allowance);
    vd lowest = vd_set(g->lowest), dot = vd_set(0);
    EACH_VD(n,
        const vd cost = GET(z), weight = GET(w);
        const vd pair = vd_fma(curvature, weight, vd_fma(t, GET(b), cost));
        const vd slope = vd_add(pair, vd_add(term, GET(other)));
        lowest = vd_min(PAST_END(vd_fma(allowance, cost, slope), INFINITY), lowest);
        dot = vd_fma(PAST_END(slope, 0), weight, dot);
        PUT(out, vd_fma(keep, weight, vd_mul(scale, slope)));
    )
    g->lowest = vd_least(lowest);
    g->dot += vd_sum(dot);
}

MUGL_INLINE vd projected(vd y, vd coarse, vd fine) {
    return vd_max(vd_sub(vd_sub(y, coarse), fine), vd_set(0));
}

/* Sums of the projected point and of the direction v towards it. own[0] and own[1] receive
   node i's share of their degrees; `degree` and `change` receive the other nodes'. */
static void direction_row(ptrdiff_t n, const double *z, const double *b, const double *w,
                          const double *y, mugl_level level, double *degree, double *change,
                          double *own, mugl_sums *target, mugl_slopes *along) {
    const vd coarse = vd_set(level.coarse), fine = vd_set(level.fine);
    vd d = vd_set(0), zw = d, bw = d, ww = d, dv = d, zv = d, bv = d, wv = d, vv = d;
    EACH_VD(n,
        const vd x = PAST_END(projected(GET(y), coarse, fine), 0), v = vd_sub(x, GET(w));
        wv = vd_fma(GET(w), v, wv), vv = vd_fma(v, v, vv), ww = vd_fma(x, x, ww);
        zw = vd_fma(GET(z), x, zw), zv = vd_fma(GET(z), v, zv);
        bw = vd_fma(GET(b), x, bw), bv = vd_fma(GET(b), v, bv);
        d = vd_add(d, x), dv = vd_add(dv, v);
        PUT(degree, vd_add(GET(degree), x));
        PUT(change, vd_add(GET(change), v));
    )
    own[0] = vd_sum(d), own[1] = vd_sum(dv);
    target->zw += vd_sum(zw), target->bw += vd_sum(bw), target->ww += vd_sum(ww);
    along->total += own[1], along->zv += vd_sum(zv), along->bv += vd_sum(bv);
    along->wv += vd_sum(wv), along->vv += vd_sum(vv);
}

/* w <- (1 - step) w + step projection(y). */
static void move_row(ptrdiff_t n, double *w, const double *y, mugl_level level, double step) {
    const vd coarse = vd_set(level.coarse), fine = vd_set(level.fine);
    const vd moved = vd_set(step), kept = vd_set(1 - step);
    const vd least = vd_set(1e-150); /* decaying weights must not reach slow subnormal squares */
    EACH_VD(n,
        const vd x = vd_fma(kept, GET(w), vd_mul(moved, projected(GET(y), coarse, fine)));
        PUT(w, vd_where_less(least, x, x, vd_set(0)));
    )
}

static void clip(ptrdiff_t n, const double *y, mugl_level level, double *out) {
    const vd coarse = vd_set(level.coarse), fine = vd_set(level.fine);
    EACH_VD(n, PUT(out, projected(GET(y), coarse, fine));)
}

/* The first multiple of 32 from `start` whose block may hold a value that is not below `bar`. */
static ptrdiff_t skip_below(ptrdiff_t start, ptrdiff_t n, const double *y, double bar) {
    for (; start + 32 <= n; start += 32) {
        vd low = vd_set(-INFINITY), high = low;
        UNROLLED(c, IN_128_BYTES,
            low = vd_max(vd_load(y + start + c * VD), low);
            high = vd_max(vd_load(y + start + 16 + c * VD), high);
        )
        if (vd_less_bits(vd_max(low, high), vd_set(bar)) != (1 << VD) - 1) break;
    }
    return start;
}

/* The largest value. `check` becomes 0, or NaN if any value is not finite. */
static double greatest(ptrdiff_t n, const double *y, double *check) {
    vd top = vd_set(-INFINITY), zero = vd_set(0), other_top = top, other_zero = zero;
    for (; n >= 2 * VD; n -= 2 * VD, y += 2 * VD) {
        const vd x = vd_load(y), other = vd_load(y + VD);
        top = vd_max(x, top), other_top = vd_max(other, other_top);
        zero = vd_add(zero, vd_sub(x, x)), other_zero = vd_add(other_zero, vd_sub(other, other));
    }
    EACH_VD(n,
        const vd x = GET(y);
        top = vd_max(PAST_END(x, -INFINITY), top), zero = vd_add(zero, vd_sub(x, x));
    )
    *check = vd_sum(vd_add(zero, other_zero));
    return vd_greatest(vd_max(top, other_top));
}
