/* The vector loops of probes.pyx. */
#include <math.h>

#include "_support/simd.h"

#define MUGL_SPARE 16 /* slots after a list, so that no loop over it has a tail */

#define MUGL_LEVELS 16 /* that are tried side by side, one in each lane */

static inline void mugl_range(int n, const float *score, float *least, float *most) {
    float low[8], high[8];
    for (int c = 0; c < 8; c++) low[c] = high[c] = score[c < n ? c : 0];
    for (int k = 8; k < n; k += 8) {
        const float *next = score + (k + 8 < n ? k : n - 8);
        MUGL_SIMD()
        for (int c = 0; c < 8; c++) {
            low[c] = next[c] < low[c] ? next[c] : low[c];
            high[c] = next[c] > high[c] ? next[c] : high[c];
        }
    }
    for (int half = 4; half; half /= 2) {
        for (int c = 0; c < half; c++) {
            low[c] = low[c + half] < low[c] ? low[c + half] : low[c];
            high[c] = high[c + half] > high[c] ? high[c + half] : high[c];
        }
    }
    *least = low[0], *most = high[0];
}

static inline int mugl_count_above(int n, const float *score, float bar) {
    int count = 0;
    for (int k = 0; k < (n & -MUGL_SPARE); k++) count += score[k] > bar;
    return count;
}

/* Keeps the best of `*size` entries: at least `least` and at most `most`. Returns a score that
   those reach and no other exceeds. Counting is so cheap that bisection beats quickselect. */
static MUGL_CLONES float mugl_keep_best(int *size, int least, int most, float *score,
                                        int32_t *target) {
    const int n = *size, padded = n + MUGL_SPARE - 1;
    int count, ties = 0, kept = 0;
    float low, high; /* too many reach the one, and too few are above the other */
    mugl_range(n, score, &low, &high);
    for (int k = 0; k < MUGL_SPARE; k++) score[n + k] = -INFINITY;
    float bar = 0.875f * low + 0.125f * high; /* scores crowd at the low end */
    while ((count = mugl_count_above(padded, score, bar)) < least || count > most) {
        low = count > most ? bar : low, high = count > most ? high : bar;
        bar = low / 2 + high / 2;
        if (!(low < bar && bar < high)) {
            bar = mugl_count_above(padded, score, low) < least ? low : high;
            ties = least - mugl_count_above(padded, score, bar);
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

/* Best first. An entry's place is the number of those that go before it. */
static MUGL_CLONES void mugl_rank(int n, const float *score, const int32_t *target,
                                  int32_t *ranked) {
    for (int start = 0; start < n; start += MUGL_SPARE) {
        int32_t place[MUGL_SPARE] = {0};
        for (int k = 0; k < n; k++) {
            MUGL_SIMD()
            for (int c = 0; c < MUGL_SPARE; c++) {
                const float own = score[start + c];
                place[c] += (score[k] > own) | ((score[k] == own) & (k < start + c));
            }
        }
        for (int c = 0; c < MUGL_SPARE && start + c < n; c++) ranked[place[c]] = target[start + c];
    }
}

/* The highest level, to a 256th of the scores' range, at which the amounts by which they exceed it
   have an effective number of `count`. If none has, it is the lowest score. */
static MUGL_CLONES float mugl_water_level(int n, const float *score, float count) {
    float least, most, low = 0;
    mugl_range(n, score, &least, &most);
    const float scale = 1 / (most - least + 1e-30f);
    for (float step = 1.0f / MUGL_LEVELS; step > 0.001f; step /= MUGL_LEVELS) {
        float level[MUGL_LEVELS], sum[MUGL_LEVELS] = {0}, squares[MUGL_LEVELS] = {0};
        int enough = 0;
        for (int c = 0; c < MUGL_LEVELS; c++) level[c] = low + step * (float)(c + 1);
        for (int k = 0; k < n; k++) {
            const float value = (score[k] - least) * scale;
            MUGL_SIMD()
            for (int c = 0; c < MUGL_LEVELS; c++) {
                const float excess = value > level[c] ? value - level[c] : 0;
                sum[c] += excess, squares[c] += excess * excess;
            }
        }
        for (int c = 0; c < MUGL_LEVELS; c++) enough += sum[c] * sum[c] > count * squares[c];
        low += step * (float)enough;
    }
    return least + low * (most - least);
}
