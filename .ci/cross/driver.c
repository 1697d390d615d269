/* Runs every vector loop at every level that this machine has, and prints a digest of its output.

   The inputs are small whole numbers, so sums are exact in any order, and every level, compiler and
   system must print the same. A loop in table.h without a `drive_` function does not compile. */
#include <stdio.h>
#include <string.h>

#include "_simd/table.h"

enum { SIZE = 4096, LONGEST = 75 }; /* lengths up to here end in every kind of tail */

static mugl_table simd;
static double digest, d[8][SIZE];
static float f[8][SIZE];
static int32_t whole[3][SIZE];
static int16_t shorts[2][SIZE];
static uint8_t bytes[2][SIZE];
static int8_t codes[SIZE];
static uint32_t state;

static int draw(int low, int high) {
    state = state * 1664525u + 1013904223u;
    return low + (int)((state >> 8) % (uint32_t)(high - low + 1));
}

static void refill(void) {
    for (int k = 0; k < SIZE; k++) {
        for (int r = 0; r < 8; r++) d[r][k] = draw(-8, 8), f[r][k] = (float)draw(-8, 8);
        for (int r = 0; r < 3; r++) whole[r][k] = draw(0, 31);
        for (int r = 0; r < 2; r++) shorts[r][k] = (int16_t)draw(-999, 999);
        bytes[0][k] = (uint8_t)draw(0, 127), bytes[1][k] = (uint8_t)draw(0, 255);
        codes[k] = (int8_t)draw(-64, 63);
    }
}

static void note(double value) { digest += (value < 1e30 ? value : 7) * draw(1, 9); }
#define NOTE(values, n) for (int at = 0; at < (n); at++) note((values)[at])
#define DRIVE(name) static void drive_##name(int n)

static const mugl_level cut = {1, 0.5};
static const void *row_of(char kind, int r) {
    if (kind == 'd') return d[r];
    if (kind == 'f') return f[r];
    return kind == 'h' ? (const void *)shorts[r] : (const void *)bytes[r];
}

/* descent.h */
DRIVE(mean_gaps) { simd.mean_gaps(n, d[0], d[1], d[2]); }
DRIVE(gradient_row) {
    mugl_gradient g = {2, 3, 0.5, 4, 99, 1, 0.25};
    simd.gradient_row(n, d[0], d[1], d[2], 3, d[3], d[4], &g);
    note(g.lowest), note(g.dot);
}
DRIVE(direction_row) {
    mugl_sums s = {0, 0, 0};
    mugl_slopes v = {0, 0, 0, 0, 0};
    simd.direction_row(n, d[0], d[1], d[2], d[3], cut, d[4], d[5], d[6], &s, &v);
    note(s.zw), note(s.bw), note(s.ww), note(v.total);
    note(v.zv), note(v.bv), note(v.wv), note(v.vv);
}
DRIVE(move_row) { simd.move_row(n, d[0], d[1], cut, 0.25); }
DRIVE(clip) { simd.clip(n, d[0], cut, d[1]); }
DRIVE(skip_below) { d[0][3 * n] = 9, note((double)simd.skip_below(0, 200, d[0], 9)); }
DRIVE(greatest) { note(simd.greatest(n, d[0], d[1])); }

/* rows.h */
DRIVE(distance) {
    for (const char *k = "dfhB"; *k; k++)
        note(simd.distance(*k, 3 * n, row_of(*k, 0), row_of(*k, 1)));
}
DRIVE(rough_distances) { simd.rough_distances(n, f[0], f[1], 1 + n % 14, whole[0], d[0]); }
DRIVE(load) {
    for (int k = 0; k < 4; k++) simd.load("dfhB"[k], n, row_of("dfhB"[k], 1), d[2], d[3 + k]);
}
DRIVE(shared) {
    volatile float zero = 0;
    for (int k = 0; k < n; k += 3) d[0][k] = f[1][k] = zero / zero;
    simd.shared('d', n, d[0], d[1], d[2]), simd.shared('f', n, f[0], f[1], d[3]);
}
DRIVE(round_to_bytes) {
    note((int)(64 * simd.round_to_bytes(n, d[0], 1.0 / 64, bytes[1])));
    NOTE(bytes[1], LONGEST);
}
DRIVE(scan) { simd.scan(n, d[0], d[1], d[2], d[3], d[4]); }
DRIVE(block) { simd.block(n, d[0], d[1], d[2]); }

/* linear.h */
DRIVE(dot) { note(simd.dot(n, d[0], d[1])); }
DRIVE(subtract) { simd.subtract(n, 0.5, d[0], d[1]); }
DRIVE(six_by_eight) {
    const double *rows[6] = {d[0], d[1], d[2], d[3], d[4], d[5]};
    simd.six_by_eight(n, rows, d[6], d[7]);
}
DRIVE(six_by_sixteen) {
    const float *rows[6] = {f[0], f[1], f[2], f[3], f[4], f[5]};
    simd.six_by_sixteen(n, rows, f[6], f[7]);
}
DRIVE(flow) { simd.flow(d[0], 3, n, whole[0], d[1], d[2]); }
DRIVE(across) { simd.across(d[0], d[1], n, whole[0], whole[1], d[2]); }

/* lists.h */
DRIVE(sort_row) {
    for (int k = 0; k < n; k++) whole[0][k] = whole[0][k] * 100 + k;
    simd.sort_row(n, whole[0], d[0], whole[1], d[1]);
}
DRIVE(group_minima) { simd.group_minima(n, d[0], d[1], 0.5, -3, d[2], d[3]); }
DRIVE(keep_best) {
    int size = n + 12;
    note(simd.keep_best(&size, 9, 11, f[0], whole[0])), note(size);
    memset(f[0] + size, 0, 200 * sizeof(float)), memset(whole[0] + size, 0, 200 * sizeof(int32_t));
}
DRIVE(sort_best) { simd.sort_best(n, f[0], whole[0], f[1], whole[1]); }
DRIVE(harvest) { note(simd.harvest(f[0], 1 + n % 3, 2, whole[0], f[1], whole[1])); }

/* tiles.h */
static mugl_hit hits[MUGL_LEAF * MUGL_LEAF];
static void note_hits(int n) { /* in any order */
    for (int k = 0; k < n; k++) digest += (hits[k].row + 40.0 * hits[k].col) * hits[k].score;
}
DRIVE(screen) {
    const int32_t stages[1] = {n};
    const mugl_leaf a = {f[0], f[1], f[2], f[3], 32}, b = {f[4], f[5], f[6], f[7], 32};
    note_hits(simd.screen(&a, &b, stages, 1, hits));
}
DRIVE(score) {
    const mugl_leaf b = {f[4], f[5], NULL, f[6], MUGL_LEAF};
    mugl_queries a;
    for (int r = 0; r < MUGL_QUERIES; r++) {
        a.row[r] = f[0] + 25 * r;
        a.rest[r] = f[2][r], a.floor[r] = f[3][r];
    }
    simd.score(&a, &b, n);
    for (int r = 0; r < MUGL_QUERIES; r++) {
        note(a.passed[r] % 9973);
        NOTE(a.score[r], MUGL_LEAF);
    }
}

/* points.h */
static mugl_points points_of(int coded, int n) {
    static mugl_terms terms[32];
    const mugl_points floats = {(const char *)f[0], terms, 4 * n};
    const mugl_points rounded = {(const char *)codes, terms, MUGL_CODE_STEP * (1 + n / 8)};
    for (int k = 0; k < 32; k++) {
        terms[k].rest = f[1][k], terms[k].bar = f[2][k];
        terms[k].scale = (float)(1 + k % 2), terms[k].excess = 64 * whole[1][k];
    }
    return coded ? rounded : floats;
}
static void meet(void (*loop)(const mugl_meeting *), int coded, int n) {
    mugl_visitor visitors[11 + 2 * MUGL_QUERIES];
    mugl_meeting m;
    for (int k = 0; k < 11 + 2 * MUGL_QUERIES; k++) {
        visitors[k].point = whole[0][k];
        visitors[k].query = (uint16_t)(k % 2), visitors[k].tag = (uint16_t)(37 * k);
    }
    m.points = points_of(coded, n), m.visitors = visitors, m.n_visitors = 11;
    m.leaf = m.next_leaf = coded ? (const char *)bytes[0] : (const char *)f[4];
    memcpy(m.rest, f[5], sizeof m.rest), memcpy(m.bar, f[6], sizeof m.bar);
    for (int c = 0; c < MUGL_LEAF; c++) m.scale[c] = 0.5f;
    m.size = MUGL_LEAF, m.depth = 1 + n % 4, m.bins = f[7];
    loop(&m);
    for (int k = 0; k < 2 * m.depth * MUGL_LEAF; k++) { /* the bits, which hold the tags */
        memcpy(&whole[2][k], &f[7][k], 4);
        whole[2][k] %= 9973, f[7][k] = 0;
    }
}
DRIVE(meet) { meet(simd.meet, 0, n); }
DRIVE(meet_codes) { meet(simd.meet_codes, 1, n); }
DRIVE(score_list) {
    const mugl_points p = points_of(0, n);
    simd.score_list(&p, 3, (char *)shorts[0], n, whole[0], f[3]);
}
DRIVE(score_code_list) {
    const mugl_points p = points_of(1, n);
    simd.score_code_list(&p, 3, (char *)shorts[0], n, whole[0], f[3]);
}
DRIVE(screen_codes) {
    const mugl_points p = points_of(1, n);
    const mugl_leaf a = {NULL, NULL, f[3], f[4], 32};
    const mugl_leaf b = {(const float *)(const void *)bytes[0], f[5], f[6], f[7], 32};
    note_hits(simd.screen_codes(&p, whole[0], &a, &b, hits));
}

/* bounds.h */
DRIVE(leave_out) {
    mugl_left_out out;
    simd.leave_out(f[0], whole[0], n, &out);
    NOTE(out.squares, MUGL_LEAF);
    NOTE(out.gaps, MUGL_LEAF);
}
DRIVE(bound_shared) {
    static mugl_left_out left[MUGL_LEAF + 1];
    const mugl_partners b = {f[0], f[1], f[2], left};
    memcpy(left, f[3], sizeof left);
    for (int c = 0; c < MUGL_LEAF; c++) f[1][c] = 5 - left[MUGL_LEAF].gaps[c]; /* 4 are shared */
    note(simd.bound_shared(&b, n % MUGL_LEAF, f[4], left + MUGL_LEAF, 2, 1, 1, f[5]) % 9973);
}
DRIVE(next_run) {
    const mugl_bounds b = {d[0], d[1], d[2], 1, 0.5};
    uint32_t flags;
    note((double)simd.next_run(0, 8 * MUGL_RUN, &b, n / 8 - 16, &flags)), note(flags % 9973);
}

/* local.h */
DRIVE(offsets) {
    for (int k = 0; k < 4; k++)
        simd.offsets("dfhB"[k], n, row_of("dfhB"[k], 1), row_of("dfhB"[k], 0), 2, f[3 + k]);
}
DRIVE(add_gram) { simd.add_gram(1 + n % 32, 16 * (1 + n % 3), f[0], n % 2, d[0]); }
DRIVE(solve_lanes) {
    /* A = L L' for a unit triangle L of whole numbers, and e is L's last column. */
    const int size = 1 + n % 5, row = (MUGL_TABLE + 1) * MUGL_LANES;
    for (int lane = 0; lane < MUGL_LANES; lane++) {
        const double *l = d[1] + 64 * lane;
        for (int r = 0; r < size; r++) {
            for (int c = 0; c <= r; c++) {
                double sum = r == c ? 1 : l[8 * r + c];
                for (int k = 0; k < c; k++) sum += l[8 * r + k] * l[8 * c + k];
                d[0][r * row + c * MUGL_LANES + lane] = sum;
            }
            d[0][(size + 1) * row + r * MUGL_LANES + lane] = r == size - 1;
        }
    }
    simd.solve_lanes(size, d[0]);
    NOTE(d[0] + size * row, (size + 1) * MUGL_LANES);
}

/* newton.h */
DRIVE(soften) { note(simd.soften(n, d[0], d[1], 0.5, d[2])); }
DRIVE(turn) { note(simd.turn(n, 0.5, d[0], d[1], d[2])); }
DRIVE(advance) { note(simd.advance(n, 0.5, d[0], d[1], d[2], d[3], 0.25, d[4])); }
DRIVE(sum_node) {
    mugl_node_sums s;
    for (int k = 0; k < 32; k++) d[1][2 * k + 1] = (1 << k % 4) - 0.25;
    simd.sum_node(n, whole[0], d[0], d[1], 1, 0.5, &s);
    note(s.degree), note(s.squares), note(s.conductance), note(s.first), note(s.second);
}

/* The digest covers the inputs too, so a write past an end shows. */
static void run(const char *level, const char *name, void (*drive)(int)) {
    digest = 0, state = 1;
    for (int n = 1; n <= LONGEST; n += 1 + n / 36) {
        refill();
        drive(n);
        for (int r = 0; r < 8; r++) {
            NOTE(d[r], 300);
            NOTE(f[r], 300);
        }
        for (int r = 0; r < 3; r++) NOTE(whole[r], 300);
    }
    printf("%s %s %.4f\n", level, name, digest);
}

int main(void) {
    for (int level = 0; mugl_level_name(level); level++) {
#if defined(ASSUME_ALL_LEVELS) /* their instructions are emulated */
        if (!mugl_level_is_built(level)) continue;
#else
        if (!mugl_level_runs(level)) continue;
#endif
        mugl_fill_table(level, &simd);
#define RUN(result, name, arguments) run(mugl_level_name(level), #name, drive_##name);
        MUGL_LOOPS(RUN)
        MUGL_BYTE_LOOPS(RUN)
    }
    return 0;
}
