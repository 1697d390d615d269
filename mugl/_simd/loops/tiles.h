/* Float32 products between the nodes of leaves, a tile of pairs at a time. */

/* Which of 32 x 32 pairs may be close enough to matter? Returns how many `hits` it has listed.

   A pair is a hit if, after the first stages[s] coordinates, for every stage s,

       x_i . x_j + lift_i lift_j + rest_i rest_j - bar_j >= bar_i,

   where `rest` is the length of the coordinates not yet read. The left side, a hit's score, only
   falls from stage to stage. So a tile is dropped, still in registers, once no pair passes. */
static int screen(const mugl_leaf *a, const mugl_leaf *b, const int32_t *stages, int n_stages,
                  mugl_hit *hits) {
    int found = 0;
    for (int col = 0; col < MUGL_LEAF; col += TILE_COLUMNS * VF) {
        for (int row = 0; row < a->size; row += TILE_ROWS) {
            vf sum[TILE_ROWS][TILE_COLUMNS], column[TILE_COLUMNS];
            const float *x = a->coordinates + row, *y = b->coordinates + col, *rest;
            int k = 0, stage = 0, passes;
            UNROLLED(c, TILE_COLUMNS,
                const vf lift = vf_load(b->lift + col + c * VF);
                const vf bar = vf_load(b->bar + col + c * VF);
                UNROLLED(r, TILE_ROWS,
                    sum[r][c] = vf_sub(vf_mul(vf_set(a->lift[row + r]), lift), bar);
                )
            )
            do {
                for (const int end = stages[stage]; k < end; k++, x += MUGL_LEAF, y += MUGL_LEAF) {
                    UNROLLED(c, TILE_COLUMNS, column[c] = vf_load(y + c * VF);)
                    UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS,
                        sum[r][c] = vf_fma(vf_set(x[r]), column[c], sum[r][c]);
                    ))
                }
                vf best = vf_set(-INFINITY);
                rest = a->rest + stage * MUGL_LEAF + row;
                UNROLLED(c, TILE_COLUMNS,
                    column[c] = vf_load(b->rest + stage * MUGL_LEAF + col + c * VF);
                )
                UNROLLED(r, TILE_ROWS,
                    vf top = vf_fma(vf_set(rest[r]), column[0], sum[r][0]);
                    UNROLLED(c, TILE_COLUMNS,
                        top = c ? vf_max(vf_fma(vf_set(rest[r]), column[c], sum[r][c]), top) : top;
                    )
                    top = vf_sub(top, vf_set(a->bar[row + r]));
                    best = r ? vf_max(top, best) : top;
                )
                passes = vf_at_least_bits(best, vf_set(0)) != 0;
            } while (passes && ++stage < n_stages);
            if (!passes) continue;

            /* Not by vf_fma, or a compiler keeps the test's values, and runs out of registers. */
            float scores[TILE_ROWS][TILE_COLUMNS * VF];
            uint32_t masks[TILE_ROWS] = {0};
            UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS,
                const vf pair = vf_add(vf_mul(vf_set(rest[r]), column[c]), sum[r][c]);
                vf_store(scores[r] + c * VF, pair);
                masks[r] |= vf_at_least_bits(pair, vf_set(a->bar[row + r])) << c * VF;
            ))
            for (int r = 0; r < TILE_ROWS; r++)
                found += list_hits(row + r, col, masks[r], scores[r], hits + found);
        }
    }
    return found;
}

/* A few loose rows against one leaf, with a single stage. */
static void score(mugl_queries *a, const mugl_leaf *b, int depth) {
    memset(a->passed, 0, sizeof a->passed);
    for (int col = 0; col < MUGL_LEAF; col += TILE_COLUMNS * VF) {
        for (int row = 0; row < MUGL_QUERIES; row += TILE_ROWS) {
            vf sum[TILE_ROWS][TILE_COLUMNS], column[TILE_COLUMNS];
            const float *x[TILE_ROWS], *y = b->coordinates + col;
            UNROLLED(r, TILE_ROWS,
                x[r] = a->row[row + r];
                UNROLLED(c, TILE_COLUMNS, sum[r][c] = vf_set(0);)
            )
            for (ptrdiff_t k = 0; k < depth; k++, y += MUGL_LEAF) {
                UNROLLED(c, TILE_COLUMNS, column[c] = vf_load(y + c * VF);)
                UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS,
                    sum[r][c] = vf_fma(vf_set(x[r][k]), column[c], sum[r][c]);
                ))
            }
            UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS,
                const int at = col + c * VF;
                const vf rests = vf_fma(vf_set(a->rest[row + r]), vf_load(b->rest + at), sum[r][c]);
                const vf scores = vf_sub(rests, vf_load(b->bar + at));
                vf_store(a->score[row + r] + at, scores);
                a->passed[row + r] |= vf_at_least_bits(scores, vf_set(a->floor[row + r])) << at;
            ))
        }
    }
}
