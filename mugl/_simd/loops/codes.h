/* Products of byte codes, which lie in -64..63. */

/* From the products of one query with VF nodes of a leaf, from `col` on, to their scores. */
MUGL_INLINE void finish_scores(mugl_queries *a, int row, const mugl_leaf *b, int col, vf products) {
    const vf rests = vf_fma(vf_set(a->rest[row]), vf_load(b->rest + col), products);
    const vf scores = vf_sub(rests, vf_load(b->bar + col));
    vf_store(a->score[row] + col, scores);
    a->passed[row] |= vf_at_least_bits(scores, vf_set(a->floor[row])) << col;
}

/* Each step takes two sets of operands, so a tile of 4 x 4 would not fit ARM's registers. */
#define CODE_COLUMNS 2

/* As `score`, for rows of codes. The leaf holds its codes plus 64, as [coordinate / 4][node][4], so
   a query's products are too large by 64 times its sum. */
static void score_codes(mugl_queries *a, const mugl_leaf *b, int depth) {
    memset(a->passed, 0, sizeof a->passed);
    for (int col = 0; col < MUGL_LEAF; col += CODE_COLUMNS * VF) {
        for (int row = 0; row < MUGL_QUERIES; row += TILE_ROWS) {
            vi sum[TILE_ROWS][CODE_COLUMNS], first[CODE_COLUMNS], second[CODE_COLUMNS];
            const int8_t *x[TILE_ROWS];
            const uint8_t *y = (const uint8_t *)b->coordinates + 4 * col;
            UNROLLED(r, TILE_ROWS,
                x[r] = (const int8_t *)a->row[row + r];
                UNROLLED(c, CODE_COLUMNS, sum[r][c] = vi_set(0);)
            )
            for (ptrdiff_t k = 0; k < depth; k += MUGL_CODE_STEP, y += MUGL_CODE_STEP * MUGL_LEAF) {
                UNROLLED(c, CODE_COLUMNS,
                    first[c] = vi_load(y + 4 * c * VF);
                    second[c] = vi_load(y + 4 * (MUGL_LEAF + c * VF));
                )
                UNROLLED(r, TILE_ROWS,
                    const vi s = vi_set_bytes(x[r] + k), t = vi_set_bytes(x[r] + k + 4);
                    UNROLLED(c, CODE_COLUMNS,
                        sum[r][c] = vi_dot(sum[r][c], first[c], s, second[c], t);
                    )
                )
            }
            UNROLLED(r, TILE_ROWS, UNROLLED(c, CODE_COLUMNS,
                finish_scores(a, row + r, b, col + c * VF, vf_from_vi(sum[r][c]));
            ))
        }
    }
}
