/* Conjugate gradients on the Newton system, and the solve of a single node. */

/* out <- softness (x - centre). Returns its product with x - centre. */
static double soften(ptrdiff_t n, const double *softness, const double *x, double centre,
                     double *out) {
    vd sum = vd_set(0);
    EACH_VD(n,
        const vd gap = vd_sub(GET(x), vd_set(centre)), soft = vd_mul(GET(softness), gap);
        PUT(out, soft);
        sum = vd_fma(soft, gap, sum);
    )
    return vd_sum(sum);
}

/* search <- smoothed + factor search. Returns its product with softness. */
static double turn(ptrdiff_t n, double factor, const double *smoothed, const double *softness,
                   double *search) {
    vd sum = vd_set(0);
    EACH_VD(n,
        const vd turned = vd_fma(vd_set(factor), GET(search), GET(smoothed));
        PUT(search, turned);
        sum = vd_fma(GET(softness), PAST_END(turned, 0), sum);
    )
    return vd_sum(sum);
}

/* One step. Returns whether any residual still exceeds accuracy x unit. */
static int advance(ptrdiff_t n, double length, const double *search, const double *product,
                   double *solution, double *residual, double accuracy, const double *unit) {
    vd excess = vd_set(0);
    EACH_VD(n,
        const vd left = vd_fma(vd_set(-length), GET(product), GET(residual));
        PUT(solution, vd_fma(vd_set(length), GET(search), GET(solution)));
        PUT(residual, left);
        excess = vd_max(vd_fma(vd_set(-accuracy), GET(unit), vd_abs(left)), excess);
    )
    return vd_less_bits(vd_set(0), excess) != 0;
}

/* One node's weights are w = c max(price + price_j - cost, 0), with c = 1 / (own + 2 gamma_j).
   `nodes` has each one's price and gamma. MUGL_PADDING valid costs follow the last. */
static void sum_node(ptrdiff_t n, const int32_t *partner, const double *cost, const double *nodes,
                     double price, double own, mugl_node_sums *out) {
    const vd zero = vd_set(0), one = vd_set(1);
    vd degree = zero, squares = zero, conductance = zero, first = zero, second = zero, theirs, gamma;
    for (ptrdiff_t k = 0; k < n; k += VD) {
        if (k + VD <= n) {
            vd_gather_pairs(nodes, partner + k, &theirs, &gamma);
        } else { /* the next node's partners may be another thread's to write */
            int32_t last[VD];
            UNROLLED(c, VD, last[c] = partner[k + c < n ? k + c : n - 1];)
            vd_gather_pairs(nodes, last, &theirs, &gamma);
        }
        const vd any = vd_sub(vd_add(vd_set(price), theirs), vd_load(cost + k));
        const vd s = vd_where_less(vd_load(lane_numbers), vd_set((double)(n - k)), any, zero);
        const vd whole = vd_fma(vd_set(2), gamma, vd_set(own));
        const vd c = vd_where_less(zero, s, vd_div(one, whole), zero);
        const vd w = vd_mul(c, s), cw = vd_mul(c, w);
        degree = vd_add(degree, w), squares = vd_fma(w, w, squares);
        conductance = vd_add(conductance, c), first = vd_add(first, cw);
        second = vd_fma(cw, w, second);
    }
    out->degree = vd_sum(degree), out->squares = vd_sum(squares);
    out->conductance = vd_sum(conductance), out->first = vd_sum(first);
    out->second = vd_sum(second);
}
