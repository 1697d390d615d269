/* Scores between points, which are floats or byte codes. */

/* Those of one row's scores, from column `col` on, that the mask flags. Returns how many. */
MUGL_INLINE int list_hits(int row, int col, uint32_t mask, const float *scores, mugl_hit *hits) {
    int found = 0;
    for (; mask; mask &= mask - 1, found++) {
        const int c = mugl_lowest_bit(mask);
        hits[found].row = (int16_t)row, hits[found].col = (int16_t)(col + c);
        hits[found].score = scores[c];
    }
    return found;
}

MUGL_INLINE void fetch(const void *start, ptrdiff_t n_bytes) {
    for (ptrdiff_t k = 0; k < n_bytes; k += 64) mugl_prefetch((const char *)start + k);
}

/* What the tiles of one visitor share. */
typedef struct {
    const mugl_terms *terms;
    float *bins;
    int32_t tag;
} seat;

/* Tags one visitor's scores on VF points, and lets each sink to its place in its lane's bin.
   That takes no branch, which a heap would mispredict. */
MUGL_INLINE void sink(float *bin, int depth, vi tag, vf score) {
    score = vf_splice(score, vi_set(-MUGL_TAGS), tag);
    for (int k = 0; k < depth; k++) {
        const vf held = vf_load(bin + k * MUGL_LEAF);
        vf_store(bin + k * MUGL_LEAF, vf_max(held, score));
        score = vf_min(held, score);
    }
}

/* Sinks the scores of row r of a tile, given its products with the vector c of points. */
#define SINK_ROW(columns, products)                                                    \
    if (first + r < n) {                                                               \
        const vf rest = vf_set(who[r].terms->rest), bar = vf_set(-who[r].terms->bar);  \
        const vi tag = vi_set(who[r].tag);                                             \
        UNROLLED(c, columns,                                                           \
            const int at = col + c * VF;                                               \
            const vf bars = vf_sub(bar, vf_load(m->bar + at));                         \
            const vf score = vf_add(products, vf_fma(rest, vf_load(m->rest + at), bars)); \
            sink(who[r].bins + at, depth, tag, score);                                 \
        )                                                                              \
    }

/* The body for each tile of visitors `who`, with rows x, and of the leaf's points from `col` on.
   Two tiles of valid visitors follow the last. */
#define EACH_TILE(columns, ...)                                                        \
    const mugl_points p = m->points;                                                   \
    const ptrdiff_t n = m->n_visitors, width = p.width;                                \
    for (ptrdiff_t first = 0; first < n; first += TILE_ROWS) {                         \
        const mugl_visitor *next = m->visitors + first;                                \
        const char *x[TILE_ROWS];                                                      \
        seat who[TILE_ROWS];                                                           \
        UNROLLED(r, TILE_ROWS,                                                         \
            x[r] = p.rows + next[r].point * width;                                     \
            who[r].terms = p.terms + next[r].point, who[r].tag = next[r].tag;          \
            who[r].bins = m->bins + (ptrdiff_t)next[r].query * depth * MUGL_LEAF;      \
        )                                                                              \
        for (int r = TILE_ROWS; width > 128 && r < 2 * TILE_ROWS; r++)                 \
            fetch(p.rows + next[r].point * width, width);                              \
        if (first < MUGL_LEAF) fetch(m->next_leaf + first * width, TILE_ROWS * width); \
        for (int col = 0; col < m->size; col += columns * VF) {                        \
            const char *y = m->leaf + 4 * col;                                         \
            __VA_ARGS__                                                                \
        }                                                                              \
    }

/* With the usual depths as constants. */
#define AT_DEPTH(loop)                  \
    if (m->depth == 2) loop(m, 2);      \
    else if (m->depth == 3) loop(m, 3); \
    else loop(m, m->depth);

/* Each step takes two sets of operands, so a tile of 4 x 4 would not fit ARM's registers. */
#define CODE_COLUMNS 2

/* Adds the products of the rows x with a leaf's columns from y on. */
MUGL_INLINE void add_code_products(const char *x[TILE_ROWS], const char *y, ptrdiff_t width,
                                   vi sum[TILE_ROWS][CODE_COLUMNS]) {
    vi low[CODE_COLUMNS], high[CODE_COLUMNS];
    for (ptrdiff_t k = 0; k < width; k += MUGL_CODE_STEP, y += MUGL_CODE_STEP * MUGL_LEAF) {
        UNROLLED(c, CODE_COLUMNS,
            low[c] = vi_load(y + 4 * c * VF), high[c] = vi_load(y + 4 * (MUGL_LEAF + c * VF));
        )
        UNROLLED(r, TILE_ROWS,
            const vi s = vi_set_bytes(x[r] + k), t = vi_set_bytes(x[r] + k + 4);
            UNROLLED(c, CODE_COLUMNS, sum[r][c] = vi_dot(sum[r][c], low[c], s, high[c], t);)
        )
    }
}

/* As `screen`, with a single stage. The nodes of leaf a are the `listed` points, and leaf b has
   codes for its coordinates, and their scales for its rest. */
static int screen_codes(const mugl_points *p, const int32_t *listed, const mugl_leaf *a,
                        const mugl_leaf *b, mugl_hit *hits) {
    int found = 0;
    for (int row = 0; row < a->size; row += TILE_ROWS) {
        const mugl_terms *own[TILE_ROWS];
        const char *x[TILE_ROWS];
        UNROLLED(r, TILE_ROWS,
            const int32_t i = listed[row + r < a->size ? row + r : row];
            own[r] = p->terms + i, x[r] = p->rows + i * p->width;
        )
        for (int col = 0; col < MUGL_LEAF; col += CODE_COLUMNS * VF) {
            vi sum[TILE_ROWS][CODE_COLUMNS];
            float scores[TILE_ROWS][CODE_COLUMNS * VF];
            uint32_t masks[TILE_ROWS] = {0};
            UNROLLED(r, TILE_ROWS, UNROLLED(c, CODE_COLUMNS, sum[r][c] = vi_set(own[r]->excess);))
            add_code_products(x, (const char *)(b->coordinates + col), p->width, sum);
            UNROLLED(r, TILE_ROWS, UNROLLED(c, CODE_COLUMNS,
                const int at = col + c * VF;
                const vf scales = vf_mul(vf_set(own[r]->scale), vf_load(b->rest + at));
                const vf lifts = vf_mul(vf_set(a->lift[row + r]), vf_load(b->lift + at));
                const vf others = vf_sub(lifts, vf_load(b->bar + at));
                const vf pair = vf_fma(vf_from_vi(sum[r][c]), scales, others);
                vf_store(scores[r] + c * VF, pair);
                masks[r] |= vf_at_least_bits(pair, vf_set(a->bar[row + r])) << c * VF;
            ))
            for (int r = 0; r < TILE_ROWS; r++)
                found += list_hits(row + r, col, masks[r], scores[r], hits + found);
        }
    }
    return found;
}

MUGL_INLINE void meet_codes_at(const mugl_meeting *m, int depth) {
    EACH_TILE(CODE_COLUMNS,
        vi sum[TILE_ROWS][CODE_COLUMNS];
        UNROLLED(r, TILE_ROWS, UNROLLED(c, CODE_COLUMNS, sum[r][c] = vi_set(who[r].terms->excess);))
        add_code_products(x, y, width, sum);
        UNROLLED(r, TILE_ROWS,
            const vf scale = vf_set(who[r].terms->scale);
            SINK_ROW(CODE_COLUMNS,
                     vf_mul(vf_from_vi(sum[r][c]), vf_mul(scale, vf_load(m->scale + at))))
        )
    )
}

static void meet_codes(const mugl_meeting *m) { AT_DEPTH(meet_codes_at) }

#define AHEAD 8 /* rows of a list that are on their way from memory */

MUGL_INLINE float plain_terms(const mugl_terms *a, const mugl_terms *b) {
    return a->rest * b->rest - a->bar - b->bar;
}

/* The scores of point i with those listed. `own` is room for a row and MUGL_OVERREAD zeros. */
static void score_code_list(const mugl_points *p, int32_t i, char *own, int n, const int32_t *list,
                            float *score) {
    const ptrdiff_t width = p->width;
    const mugl_terms a = p->terms[i];
    for (int k = 0; k < n && k < AHEAD; k++) fetch(p->rows + list[k] * width, width);
    memcpy(own, p->rows + i * width, (size_t)width);
    for (ptrdiff_t at = 0; at < width; at++) own[at] = (char)(own[at] + 64);
    memset(own + width, 0, MUGL_OVERREAD);
    for (int k = 0; k < n; k++) {
        const char *y = p->rows + list[k] * width;
        const mugl_terms *b = p->terms + list[k];
        vi sum = vi_set(0);
        if (k + AHEAD < n) {
            fetch(p->rows + list[k + AHEAD] * width, width);
            mugl_prefetch(p->terms + list[k + AHEAD]);
        }
        for (ptrdiff_t at = 0; at < width; at += 8 * VF) {
            const ptrdiff_t next = at + 4 * VF;
            sum = vi_dot(sum, vi_load(own + at), vi_load(y + at), vi_load(own + next),
                         vi_load(y + next));
        }
        score[k] = (float)(vi_sum(sum) + b->excess) * (a.scale * b->scale) + plain_terms(&a, b);
    }
}

#if !defined(MUGL_BYTE_DOT)
MUGL_INLINE void meet_at(const mugl_meeting *m, int depth) {
    EACH_TILE(TILE_COLUMNS,
        vf sum[TILE_ROWS][TILE_COLUMNS], column[TILE_COLUMNS];
        UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS, sum[r][c] = vf_set(0);))
        for (ptrdiff_t k = 0; k < width; k += 4, y += 4 * MUGL_LEAF) {
            UNROLLED(c, TILE_COLUMNS, column[c] = vf_load((const float *)y + c * VF);)
            UNROLLED(r, TILE_ROWS, UNROLLED(c, TILE_COLUMNS,
                sum[r][c] = vf_fma(vf_set(*(const float *)(x[r] + k)), column[c], sum[r][c]);
            ))
        }
        UNROLLED(r, TILE_ROWS, SINK_ROW(TILE_COLUMNS, sum[r][c]))
    )
}

static void meet(const mugl_meeting *m) { AT_DEPTH(meet_at) }

/* As `score_code_list`, for floats. What follows a row must be finite. */
static void score_list(const mugl_points *p, int32_t i, char *own, int n, const int32_t *list,
                       float *score) {
    const ptrdiff_t width = p->width;
    for (int k = 0; k < n && k < AHEAD; k++) fetch(p->rows + list[k] * width, width);
    memcpy(own, p->rows + i * width, (size_t)width);
    memset(own + width, 0, MUGL_OVERREAD);
    for (int k = 0; k < n; k++) {
        const float *x = (const float *)own, *y = (const float *)(p->rows + list[k] * width);
        vf sum[2] = {vf_set(0), vf_set(0)};
        if (k + AHEAD < n) {
            fetch(p->rows + list[k + AHEAD] * width, width);
            mugl_prefetch(p->terms + list[k + AHEAD]);
        }
        for (ptrdiff_t at = 0; 4 * at < width; at += 2 * VF) {
            UNROLLED(c, 2,
                sum[c] = vf_fma(vf_load(x + at + c * VF), vf_load(y + at + c * VF), sum[c]);
            )
        }
        score[k] = vf_sum(vf_add(sum[0], sum[1])) + plain_terms(p->terms + i, p->terms + list[k]);
    }
}
#endif
