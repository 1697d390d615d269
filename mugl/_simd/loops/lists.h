/* Sorting and picking in short lists. Counting takes no branch, and so beats comparing in turn. */

/* A key's place is the number of smaller ones. No two are equal. */
static void sort_row(int n, const int32_t *keys, const double *values, int32_t *sorted_keys,
                     double *moved) {
    for (int start = 0; start < n; start += 16) {
        const int size = n - start < 16 ? n - start : 16;
        int32_t own[16] = {0}, place[16];
        vi below[IN_64_BYTES], key[IN_64_BYTES];
        for (int c = 0; c < size; c++) own[c] = keys[start + c];
        UNROLLED(c, IN_64_BYTES, below[c] = vi_set(0), key[c] = vi_load(own + c * VF);)
        for (int k = 0; k < n; k++) {
            UNROLLED(c, IN_64_BYTES, below[c] = vi_count_less(below[c], vi_set(keys[k]), key[c]);)
        }
        UNROLLED(c, IN_64_BYTES, vi_store(place + c * VF, below[c]);)
        for (int c = 0; c < size; c++)
            sorted_keys[place[c]] = own[c], moved[place[c]] = values[start + c];
    }
}

/* Deals one row's costs into groups and keeps each group's least: `own` are the groups of the
   row's node, and `others` one group of each of its partners. Pairs with z <= `ignored` sit out. */
static void group_minima(ptrdiff_t n, const double *z, const double *b, double t, double ignored,
                         double *own, double *others) {
    EACH_VD(n,
        const vd given = GET(z), any = vd_fma(vd_set(t), GET(b), given);
        const vd cost =
            PAST_END(vd_where_less(vd_set(ignored), given, any, vd_set(INFINITY)), INFINITY);
        double *group = own + at % MUGL_GROUPS;
        vd_store(group, vd_min(cost, vd_load(group)));
        PUT(others, vd_min(cost, GET(others)));
    )
}

MUGL_INLINE void score_range(int n, const float *score, float *least, float *most) {
    *least = *most = score[0];
    if (n < VF) {
        for (int k = 1; k < n; k++) {
            *least = score[k] < *least ? score[k] : *least;
            *most = score[k] > *most ? score[k] : *most;
        }
        return;
    }
    vf low = vf_load(score + n - VF), high = low;
    for (int k = 0; k + VF < n; k += VF)
        low = vf_min(vf_load(score + k), low), high = vf_max(vf_load(score + k), high);
    *least = vf_least(low), *most = vf_greatest(high);
}

MUGL_INLINE int count_above(int n, const float *score, float bar) {
    vi count = vi_set(0);
    for (int k = 0; k < n; k += VF) count = vf_count_less(count, vf_set(bar), vf_load(score + k));
    return vi_sum(count);
}

/* Keeps the best of `*size` entries: at least `least` and at most `most`. Returns a score that
   those reach and no other exceeds. MUGL_SPARE slots follow the scores. */
static float keep_best(int *size, int least, int most, float *score, int32_t *target) {
    const int n = *size;
    int count, ties = 0, kept = 0;
    float low, high; /* too many reach the one, and too few are above the other */
    score_range(n, score, &low, &high);
    vf_store(score + n, vf_set(-INFINITY));
    float bar = 0.875f * low + 0.125f * high; /* scores crowd at the low end */
    while ((count = count_above(n, score, bar)) < least || count > most) {
        low = count > most ? bar : low, high = count > most ? high : bar;
        bar = low / 2 + high / 2;
        if (!(low < bar && bar < high)) {
            bar = count_above(n, score, low) < least ? low : high;
            ties = least - count_above(n, score, bar);
            break;
        }
    }
    for (int k = 0; ties > 0 && k < n; k++) {
        const int tied = score[k] == bar && kept < ties;
        score[k] = score[k] == bar && !tied ? -INFINITY : score[k], kept += tied;
    }
    const float lowest = ties > 0 ? nextafterf(bar, -INFINITY) : bar;
    kept = 0;
    for (int k = 0; k < n; k++) {
        const float value = score[k];
        score[kept] = value, target[kept] = target[k];
        kept += value > lowest;
    }
    *size = kept;
    return bar;
}

/* Sorts into `sorted` and `moved`, best first. An entry's place is the number of better ones, once
   tags have broken the ties. MUGL_SPARE slots follow the scores, and n <= MUGL_TAGS. */
static void sort_best(int n, const float *score, const int32_t *target, float *sorted,
                      int32_t *moved) {
    static const int32_t lane[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    float key[MUGL_TAGS + MUGL_SPARE];
    for (int k = 0; k < n; k += VF) {
        /* Not 0, whose tagged forms a processor may take for equal. */
        const vf value = vf_add(vf_load(score + k), vf_set(1e-30f));
        vf_store(key + k, vf_splice(value, vi_set(-MUGL_TAGS), vi_add(vi_load(lane), vi_set(k))));
    }
    for (int start = 0; start < n; start += 16) {
        int32_t place[16];
        vi better[IN_64_BYTES];
        vf own[IN_64_BYTES];
        UNROLLED(c, IN_64_BYTES, better[c] = vi_set(0), own[c] = vf_load(key + start + c * VF);)
        for (int k = 0; k < n; k++) {
            UNROLLED(c, IN_64_BYTES, better[c] = vf_count_less(better[c], own[c], vf_set(key[k]));)
        }
        UNROLLED(c, IN_64_BYTES, vi_store(place + c * VF, better[c]);)
        for (int c = 0; c < 16 && start + c < n; c++)
            sorted[place[c]] = score[start + c], moved[place[c]] = target[start + c];
    }
}

/* Lists the scores above `floor` in one query's bins. A tag's leaf begins with point first[tag]. */
static int harvest(const float *bins, int depth, float floor, const int32_t *first, float *score,
                   int32_t *target) {
    int n = 0;
    for (; depth > 0; depth--, bins += MUGL_LEAF) {
        uint32_t above = 0, bits;
        UNROLLED(c, IN_128_BYTES,
            above |= vf_less_bits(vf_set(floor), vf_load(bins + c * VF)) << c * VF;
        )
        if (!above) break;
        for (; above; above &= above - 1, n++) {
            const int lane = mugl_lowest_bit(above);
            memcpy(&bits, bins + lane, sizeof bits);
            score[n] = bins[lane], target[n] = first[bits % MUGL_TAGS] + lane;
        }
    }
    return n;
}
