/* One instruction set's copy of the kernels; screen.h defines the macros. */

static TARGET int NAME(mugl_screen)(const mugl_leaf *a, const mugl_leaf *b, const int32_t *stages,
                                    int n_stages, mugl_hit *hits) {
    int found = 0;
    for (int col = 0; col < MUGL_LEAF; col += 2 * LANES) {
        for (int row = 0; row < a->size; row += ROWS) {
            VECTOR sum[ROWS][2], left, right, best;
            const float *x = a->coordinates + row, *y = b->coordinates + col;
            int k = 0, stage = 0;
            EACH_ROW {
                sum[r][0] = a->lift[row + r] * LOAD(b->lift + col) - LOAD(b->bar + col);
                sum[r][1] =
                    a->lift[row + r] * LOAD(b->lift + col + LANES) - LOAD(b->bar + col + LANES);
            }
            for (;; stage++) {
                for (const int stop = stages[stage]; k < stop; k++) {
                    left = LOAD(y), right = LOAD(y + LANES);
                    EACH_ROW {
                        sum[r][0] += x[r] * left;
                        sum[r][1] += x[r] * right;
                    }
                    x += MUGL_LEAF, y += MUGL_LEAF;
                }
                const float *rest = a->rest + stage * MUGL_LEAF + row;
                left = LOAD(b->rest + stage * MUGL_LEAF + col);
                right = LOAD(b->rest + stage * MUGL_LEAF + col + LANES);
                best = MAX(sum[0][0] + rest[0] * left, sum[0][1] + rest[0] * right) - a->bar[row];
                EACH_ROW {
                    VECTOR pair = MAX(sum[r][0] + rest[r] * left, sum[r][1] + rest[r] * right);
                    best = MAX(best, pair - a->bar[row + r]);
                }
                if (!NOT_NEGATIVE(best)) break;
                if (stage + 1 < n_stages) continue;

                float scores[ROWS][2 * LANES];
                uint32_t masks[ROWS];
                EACH_ROW {
                    VECTOR low = sum[r][0] + rest[r] * left, high = sum[r][1] + rest[r] * right;
                    memcpy(scores[r], &low, sizeof low);
                    memcpy(scores[r] + LANES, &high, sizeof high);
                    masks[r] = NOT_NEGATIVE(low - a->bar[row + r]) |
                               NOT_NEGATIVE(high - a->bar[row + r]) << LANES;
                }
                for (int r = 0; r < ROWS; r++) {
                    for (uint32_t mask = masks[r]; mask; mask &= mask - 1, found++) {
                        const int c = MUGL_LOWEST_BIT(mask);
                        hits[found].row = (int16_t)(row + r);
                        hits[found].col = (int16_t)(col + c);
                        hits[found].score = scores[r][c];
                    }
                }
                break;
            }
        }
    }
    return found;
}

static TARGET void NAME(mugl_score)(mugl_queries *a, const mugl_leaf *b, int depth) {
    memset(a->passed, 0, sizeof a->passed);
    for (int col = 0; col < MUGL_LEAF; col += 2 * LANES) {
        for (int row = 0; row < MUGL_QUERIES; row += ROWS) {
            VECTOR sum[ROWS][2], left = LOAD(b->rest + col), right = LOAD(b->rest + col + LANES);
            const float *x[ROWS], *y = b->coordinates + col;
            EACH_ROW {
                x[r] = a->row[row + r];
                sum[r][0] = a->rest[row + r] * left - LOAD(b->bar + col);
                sum[r][1] = a->rest[row + r] * right - LOAD(b->bar + col + LANES);
            }
            for (ptrdiff_t k = 0; k < depth; k++, y += MUGL_LEAF) {
                left = LOAD(y), right = LOAD(y + LANES);
                EACH_ROW {
                    sum[r][0] += x[r][k] * left;
                    sum[r][1] += x[r][k] * right;
                }
            }
            EACH_ROW {
                left = sum[r][0], right = sum[r][1];
                const uint32_t low = NOT_NEGATIVE(left - a->floor[row + r]);
                const uint32_t high = NOT_NEGATIVE(right - a->floor[row + r]);
                memcpy(a->score[row + r] + col, &left, sizeof left);
                memcpy(a->score[row + r] + col + LANES, &right, sizeof right);
                a->passed[row + r] |= (low | high << LANES) << col;
            }
        }
    }
}

#undef NAME
#undef TARGET
#undef VECTOR
#undef LANES
#undef ROWS
#undef LOAD
#undef MAX
#undef NOT_NEGATIVE
