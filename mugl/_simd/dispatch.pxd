# The vector loops of the level in use. table.h and loops/ describe them.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t


cdef extern from "_simd/table.h" nogil:
    enum:
        LEAF "MUGL_LEAF"
        QUERIES "MUGL_QUERIES"
        SPARE "MUGL_SPARE"
        PADDING "MUGL_PADDING"
        PANEL "MUGL_PANEL"
        GROUPS "MUGL_GROUPS"
        RUN "MUGL_RUN"
        TABLE "MUGL_TABLE"
        LANES "MUGL_LANES"
        CODE_STEP "MUGL_CODE_STEP"
        OVERREAD "MUGL_OVERREAD"
        TAGS "MUGL_TAGS"

    void prefetch "mugl_prefetch"(const void* address)
    int lowest_bit "mugl_lowest_bit"(uint32_t mask)

    ctypedef struct Sums "mugl_sums":
        double zw, bw, ww

    ctypedef struct Slopes "mugl_slopes":
        double total, zv, bv, wv, vv

    ctypedef struct Level "mugl_level":
        double coarse, fine

    ctypedef struct Gradient "mugl_gradient":
        double t, curvature, keep, scale, lowest, dot, allowance

    ctypedef struct NodeSums "mugl_node_sums":
        double degree, squares, conductance, first, second

    ctypedef struct Leaf "mugl_leaf":
        const float* coordinates
        const float* rest
        const float* lift
        const float* bar
        int size

    ctypedef struct Hit "mugl_hit":
        int16_t row, col
        float score

    ctypedef struct Queries "mugl_queries":
        const float* row[8]
        float rest[8]
        float floor[8]
        float score[8][32]
        uint32_t passed[8]

    ctypedef struct Terms "mugl_terms":
        float rest, bar, scale
        int32_t excess

    ctypedef struct PointRows "mugl_points":
        const char* rows
        const Terms* terms
        ptrdiff_t width

    ctypedef struct Visitor "mugl_visitor":
        int32_t point
        uint16_t query, tag

    ctypedef struct Meeting "mugl_meeting":
        PointRows points
        const Visitor* visitors
        ptrdiff_t n_visitors
        const char* leaf
        const char* next_leaf
        float rest[32]
        float bar[32]
        float scale[32]
        int size, depth
        float* bins

    ctypedef struct LeftOut "mugl_left_out":
        pass

    ctypedef struct Partners "mugl_partners":
        const float* length
        const float* known
        const float* radius
        const LeftOut* by_leaf

    ctypedef struct Bounds "mugl_bounds":
        const double* own
        const double* mean
        double* product
        double query_mean, t

    ctypedef struct Table "mugl_table":
        void mean_gaps(ptrdiff_t n, const double* high, const double* low, double* out) nogil
        void gradient_row(
            ptrdiff_t n, const double* z, const double* b, const double* w, double own,
            const double* other, double* out, Gradient* g,
        ) nogil
        void direction_row(
            ptrdiff_t n, const double* z, const double* b, const double* w, const double* y,
            Level level, double* degree, double* change, double* own, Sums* target, Slopes* along,
        ) nogil
        void move_row(ptrdiff_t n, double* w, const double* y, Level level, double step) nogil
        void clip(ptrdiff_t n, const double* y, Level level, double* out) nogil
        ptrdiff_t skip_below(ptrdiff_t start, ptrdiff_t n, const double* y, double bar) nogil
        double greatest(ptrdiff_t n, const double* y, double* check) nogil
        double distance(char kind, ptrdiff_t n, const void* x, const void* y) nogil
        void rough_distances(
            ptrdiff_t n, const float* x, const float* rows, int count, const int32_t* listed,
            double* out,
        ) nogil
        void load(char kind, ptrdiff_t n, const void* x, const double* origin, double* out) nogil
        void shared(char kind, ptrdiff_t n, const void* x, const void* y, double* out) nogil
        double round_to_bytes(ptrdiff_t n, const double* x, double step, uint8_t* codes) nogil
        void scan(
            ptrdiff_t n, const double* x, const double* origin, double* totals, double* extent,
            double* out,
        ) nogil
        void block(ptrdiff_t n, const double* x, const double* y, double* out) nogil
        double dot(ptrdiff_t n, const double* x, const double* y) nogil
        void subtract(ptrdiff_t n, double factor, const double* x, double* y) nogil
        void six_by_eight(ptrdiff_t n, const double** rows, const double* panel, double* out) nogil
        void six_by_sixteen(ptrdiff_t n, const float** rows, const float* panel, float* out) nogil
        void sort_row(
            int n, const int32_t* keys, const double* values, int32_t* sorted_keys, double* moved
        ) nogil
        void group_minima(
            ptrdiff_t n, const double* z, const double* b, double t, double ignored, double* own,
            double* others,
        ) nogil
        float keep_best(int* size, int least, int most, float* score, int32_t* target) nogil
        void sort_best(
            int n, const float* score, const int32_t* target, float* sorted, int32_t* moved
        ) nogil
        int harvest(
            const float* bins, int depth, float floor, const int32_t* first, float* score,
            int32_t* target,
        ) nogil
        int screen_codes(
            const PointRows* p, const int32_t* listed, const Leaf* a, const Leaf* b, Hit* hits
        ) nogil
        void meet(const Meeting* meeting) nogil
        void meet_codes(const Meeting* meeting) nogil
        void score_list(
            const PointRows* p, int32_t i, char* own, int n, const int32_t* list, float* score
        ) nogil
        void score_code_list(
            const PointRows* p, int32_t i, char* own, int n, const int32_t* list, float* score
        ) nogil
        int screen(
            const Leaf* a, const Leaf* b, const int32_t* stages, int n_stages, Hit* hits
        ) nogil
        void score(Queries* a, const Leaf* b, int depth) nogil
        void leave_out(const float* leaf, const int32_t* signals, ptrdiff_t n, LeftOut* out) nogil
        uint32_t bound_shared(
            const Partners* b, int row, const float* product, const LeftOut* own, float length,
            float n_gaps, float radius, float* bound,
        ) nogil
        ptrdiff_t next_run(
            ptrdiff_t start, ptrdiff_t n, const Bounds* b, double bar, uint32_t* flags
        ) nogil
        double soften(
            ptrdiff_t n, const double* softness, const double* x, double centre, double* out
        ) nogil
        double turn(
            ptrdiff_t n, double factor, const double* smoothed, const double* softness,
            double* search,
        ) nogil
        int advance(
            ptrdiff_t n, double length, const double* search, const double* product,
            double* solution, double* residual, double accuracy, const double* unit,
        ) nogil
        void sum_node(
            ptrdiff_t n, const int32_t* partner, const double* cost, const double* nodes,
            double price, double own, NodeSums* out,
        ) nogil
        void offsets(
            char kind, ptrdiff_t n, const void* x, const void* origin, double scale, float* out
        ) nogil
        void add_gram(int n, ptrdiff_t width, const float* rows, bint fresh, double* table) nogil
        void solve_lanes(int n, double* systems) nogil
        void flow(
            const double* panel, ptrdiff_t i, ptrdiff_t n, const int32_t* partner, const double* v,
            double* out,
        ) nogil
        void across(
            const double* x, const double* y, ptrdiff_t n, const int32_t* head,
            const int32_t* tail, double* out,
        ) nogil


cdef extern from *:
    # A bar that no score passes, and yet finite in float32.
    const float NEVER "1e37f"


cdef Table simd
