/* The table of one level's loops, and the records that they take. loops/ describes each. */
#ifndef MUGL_TABLE_H
#define MUGL_TABLE_H

#include "_simd/portable.h"

#define MUGL_LEAF 32    /* nodes side by side in the searches: two of the widest vectors */
#define MUGL_QUERIES 8  /* loose rows that meet a leaf together */
#define MUGL_SPARE 16   /* slots after a list of scores, so that no loop over it has a tail */
#define MUGL_PADDING 8  /* the same after a node's pairs */
#define MUGL_PANEL 16   /* columns of doubles side by side */
#define MUGL_GROUPS 32  /* that a row's costs are dealt into */
#define MUGL_RUN 32     /* partners of a sparse row that are bounded at a time */
#define MUGL_TABLE 32   /* the most neighbours in one regression */
#define MUGL_LANES 8    /* linear systems side by side: the widest vector of doubles */
#define MUGL_CODE_STEP 8 /* bytes, of which a row of codes has a multiple */
#define MUGL_OVERREAD 128 /* bytes after a row of points that a loop may read, and ignores */
#define MUGL_TAGS 1024  /* values of a score's last bits, which say where it came from */

typedef struct {
    double zw, bw, ww; /* z.w, b.w, w.w */
} mugl_sums;

typedef struct {
    double total, zv, bv, wv, vv; /* 1.v, z.v, b.v, w.v, v.v */
} mugl_slopes;

/* The projection is max(y - coarse - fine, 0); two terms keep its sum exact when y is huge. */
typedef struct {
    double coarse, fine;
} mugl_level;

typedef struct {
    double t, curvature; /* gradient = z + t b + curvature w + the two nodes' terms */
    double keep, scale;  /* output = keep w + scale gradient */
    double lowest, dot;  /* running min(gradient + allowance z) and gradient.w */
    double allowance;
} mugl_gradient;

typedef struct {
    double degree, squares;            /* the sums of w and of w^2 */
    double conductance, first, second; /* of c, c w and c w^2, over the edges */
} mugl_node_sums;

typedef struct {
    const float *coordinates, *rest; /* [coordinate][node] and [stage][node] */
    const float *lift, *bar;
    int size;
} mugl_leaf;

typedef struct {
    int16_t row, col;
    float score;
} mugl_hit;

typedef struct {
    const float *row[MUGL_QUERIES];
    float rest[MUGL_QUERIES], floor[MUGL_QUERIES];
    float score[MUGL_QUERIES][MUGL_LEAF]; /* x_i . x_j + rest_i rest_j - bar_j */
    uint32_t passed[MUGL_QUERIES];        /* one bit for each score that reaches the floor */
} mugl_queries;

/* Two points score x_i . x_j + rest_i rest_j - bar_i - bar_j. */
typedef struct {
    float rest, bar;
    float scale;    /* x = scale codes */
    int32_t excess; /* -64 times the sum of the codes */
} mugl_terms;

typedef struct {
    const char *rows; /* floats, or codes in -63..63 */
    const mugl_terms *terms;
    ptrdiff_t width; /* of a row, in bytes */
} mugl_points;

typedef struct {
    int32_t point;
    uint16_t query, tag; /* whose bins get the scores, and what those are tagged with */
} mugl_visitor;

/* Some points meet a leaf, which holds its own as [byte / 4][point][4], and codes plus 64. */
typedef struct {
    mugl_points points;
    const mugl_visitor *visitors;
    ptrdiff_t n_visitors;
    const char *leaf, *next_leaf; /* the next is fetched meanwhile */
    float rest[MUGL_LEAF], bar[MUGL_LEAF], scale[MUGL_LEAF];
    int size, depth;
    float *bins; /* [query][depth][lane]: each lane's best scores so far, falling */
} mugl_meeting;

typedef struct {
    float squares[MUGL_LEAF], gaps[MUGL_LEAF];
} mugl_left_out;

typedef struct {
    const float *length, *known, *radius; /* per node of the leaf */
    const mugl_left_out *by_leaf;         /* at the gaps of each of those, for all the queries */
} mugl_partners;

typedef struct {
    const double *own, *mean; /* per partner: its part of the bound, and its mean */
    double *product;          /* with the query, times -2 / n */
    double query_mean, t;
} mugl_bounds;

/* X(result, name, arguments). `kind` is NumPy's character for the type of a row: d, f, h or B. */
#define MUGL_LOOPS(X)                                                                             \
    X(void, mean_gaps, (ptrdiff_t, const double *, const double *, double *))                     \
    X(void, gradient_row, (ptrdiff_t, const double *, const double *, const double *, double,     \
                           const double *, double *, mugl_gradient *))                            \
    X(void, direction_row, (ptrdiff_t, const double *, const double *, const double *,            \
                            const double *, mugl_level, double *, double *, double *,             \
                            mugl_sums *, mugl_slopes *))                                          \
    X(void, move_row, (ptrdiff_t, double *, const double *, mugl_level, double))                  \
    X(void, clip, (ptrdiff_t, const double *, mugl_level, double *))                              \
    X(ptrdiff_t, skip_below, (ptrdiff_t, ptrdiff_t, const double *, double))                      \
    X(double, greatest, (ptrdiff_t, const double *, double *))                                    \
    X(double, distance, (char, ptrdiff_t, const void *, const void *))                            \
    X(void, rough_distances, (ptrdiff_t, const float *, const float *, int, const int32_t *,      \
                              double *))                                                          \
    X(void, load, (char, ptrdiff_t, const void *, const double *, double *))                      \
    X(void, shared, (char, ptrdiff_t, const void *, const void *, double *))                      \
    X(double, round_to_bytes, (ptrdiff_t, const double *, double, uint8_t *))                     \
    X(void, scan, (ptrdiff_t, const double *, const double *, double *, double *, double *))      \
    X(void, block, (ptrdiff_t, const double *, const double *, double *))                         \
    X(double, dot, (ptrdiff_t, const double *, const double *))                                   \
    X(void, subtract, (ptrdiff_t, double, const double *, double *))                              \
    X(void, six_by_eight, (ptrdiff_t, const double **, const double *, double *))                 \
    X(void, six_by_sixteen, (ptrdiff_t, const float **, const float *, float *))                  \
    X(void, sort_row, (int, const int32_t *, const double *, int32_t *, double *))                \
    X(void, group_minima, (ptrdiff_t, const double *, const double *, double, double, double *,   \
                           double *))                                                             \
    X(float, keep_best, (int *, int, int, float *, int32_t *))                                    \
    X(void, sort_best, (int, const float *, const int32_t *, float *, int32_t *))                 \
    X(int, harvest, (const float *, int, float, const int32_t *, float *, int32_t *))             \
    X(void, meet, (const mugl_meeting *))                                                         \
    X(void, score_list, (const mugl_points *, int32_t, char *, int, const int32_t *, float *))    \
    X(int, screen, (const mugl_leaf *, const mugl_leaf *, const int32_t *, int, mugl_hit *))      \
    X(void, score, (mugl_queries *, const mugl_leaf *, int))                                      \
    X(void, leave_out, (const float *, const int32_t *, ptrdiff_t, mugl_left_out *))              \
    X(uint32_t, bound_shared, (const mugl_partners *, int, const float *, const mugl_left_out *,  \
                               float, float, float, float *))                                     \
    X(ptrdiff_t, next_run, (ptrdiff_t, ptrdiff_t, const mugl_bounds *, double, uint32_t *))       \
    X(double, soften, (ptrdiff_t, const double *, const double *, double, double *))              \
    X(double, turn, (ptrdiff_t, double, const double *, const double *, double *))                \
    X(int, advance, (ptrdiff_t, double, const double *, const double *, double *, double *,       \
                     double, const double *))                                                     \
    X(void, sum_node, (ptrdiff_t, const int32_t *, const double *, const double *, double,        \
                       double, mugl_node_sums *))                                                 \
    X(void, offsets, (char, ptrdiff_t, const void *, const void *, double, float *))              \
    X(void, add_gram, (int, ptrdiff_t, const float *, int, double *))                             \
    X(void, solve_lanes, (int, double *))                                                         \
    X(void, flow, (const double *, ptrdiff_t, ptrdiff_t, const int32_t *, const double *,         \
                   double *))                                                                     \
    X(void, across, (const double *, const double *, ptrdiff_t, const int32_t *, const int32_t *, \
                     double *))

/* Those on byte codes, which are all that a level with a byte dot product changes. */
#define MUGL_BYTE_LOOPS(X)                                                                        \
    X(int, screen_codes, (const mugl_points *, const int32_t *, const mugl_leaf *,                \
                          const mugl_leaf *, mugl_hit *))                                         \
    X(void, meet_codes, (const mugl_meeting *))                                                   \
    X(void, score_code_list, (const mugl_points *, int32_t, char *, int, const int32_t *, float *))

#define MUGL_FIELD(result, name, arguments) result(*name) arguments;
typedef struct {
    MUGL_LOOPS(MUGL_FIELD)
    MUGL_BYTE_LOOPS(MUGL_FIELD)
} mugl_table;

/* The levels of this kind of processor are numbered from 0, the baseline, upwards. */
const char *mugl_level_name(int level); /* NULL after the last */
int mugl_level_is_built(int level);
int mugl_level_runs(int level); /* it is built, and the processor and the system have it */
void mugl_fill_table(int level, mugl_table *table);
const char *mugl_compiler(void);

#endif
