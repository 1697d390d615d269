# The passes of `Dual`, each over one batch of its pairs or one block of its nodes. They may run
# side by side, so they report in `found`. dual.pyx has the mathematics.

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t

from mugl._core cimport barrier_root, node_slope, positive
from mugl._index.batches cimport Batch
from mugl._simd.dispatch cimport prefetch
from mugl._solvers.newton.dual cimport Dual
from mugl._solvers.newton.system cimport Edge


cdef extern from *:
    """
    #define MUGL_LINEAR_RANGE 1.25
    #define MUGL_BALANCED 1e-13
    #define MUGL_STIFFEST_PULL 100.0
    """
    # Within this factor of a degree, the barrier is nearly quadratic.
    const double LINEAR_RANGE "MUGL_LINEAR_RANGE"
    # A node's relative error that is all rounding.
    const double BALANCED "MUGL_BALANCED"
    # A pull of this many times the nearer node's curvature is as good as rigid for that node.
    const double STIFFEST_PULL "MUGL_STIFFEST_PULL"


cdef enum:
    CHUNK = 512  # pairs that `tally` sifts at a time, which stay in the first-level cache
    STRIDE = 8  # about a node's share of a chunk
    MAX_BALANCE_STEPS = 60  # a guard: each step on one node drops at least one of its edges


# Starting, and following a change of the problem.

cdef inline void price_by_cheapest(Dual dual, Batch* pairs) noexcept nogil:
    cdef double* price = &dual.price[0]
    cdef double cost
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        cost = (dual.z[k] + dual.t * dual.b[k]) / 2
        price[dual.head[k]] = min(price[dual.head[k]], cost)
        price[dual.tail[k]] = min(price[dual.tail[k]], cost)


cdef inline void set_cold_slacks(Dual dual, Batch* pairs) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        dual.trial_slack[k] = (
            2 * dual.nu - dual.multiplier[dual.head[k]] - dual.multiplier[dual.tail[k]]
            - dual.z[k] - dual.t * dual.b[k]
        )


cdef inline void reprice_nodes(Dual dual, Batch* nodes) noexcept nogil:
    """Finds the greatest stiffness."""
    cdef double degree, stiffest = 0
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        degree = dual.wanted_degree(dual.multiplier[i])
        if degree == INFINITY:  # beta fell to 0 under a positive multiplier
            dual.multiplier[i] = -dual.alpha / max(dual.degree[i], dual.usual_degree)
            degree = dual.wanted_degree(dual.multiplier[i])
        dual.wanted[i] = dual.trial_wanted[i] = degree
        dual.trial_multiplier[i] = dual.multiplier[i]
        dual.price[i] = dual.nu - dual.multiplier[i]
        dual.stiffness[i] = dual.alpha / degree / degree if dual.alpha > 0 else 0
        stiffest = max(stiffest, dual.stiffness[i])
    nodes.found[0] = stiffest


cdef inline void reprice_pairs(Dual dual, Batch* pairs) noexcept nogil:
    """Finds how many edges are damped."""
    cdef const int32_t* head = &dual.head[0]
    cdef const int32_t* tail = &dual.tail[0]
    cdef const double* z = &dual.z[0]
    cdef const double* b = &dual.b[0]
    cdef const double* price = &dual.price[0]
    cdef double* trial = &dual.trial_slack[0]
    cdef double* conductance = &dual.conductance[0]
    cdef double t = dual.t, plain = 1 / (2 * (dual.beta + dual.pull))
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        trial[k] = price[head[k]] + price[tail[k]] - z[k] - (t * b[k] if t else 0)
    pairs.found[0] = 0
    if dual.damping_now:
        pairs.found[0] = damp(dual, pairs)
    elif dual.has_gamma:
        for k in range(pairs.start, pairs.stop):
            conductance[k] = 0.5 / dual.curvature_of(k)
    else:
        for k in range(pairs.start, pairs.stop):
            conductance[k] = plain


cdef inline Py_ssize_t damp(Dual dual, const Batch* pairs) noexcept nogil:
    """Add the proximal term, and leave its anchor in `slack`."""
    cdef double* slack = &dual.slack[0]
    cdef double* trial = &dual.trial_slack[0]
    cdef double* conductance = &dual.conductance[0]
    cdef double one, other, pull, curvature, damping = dual.damping_now
    cdef Py_ssize_t k, damped = 0
    for k in range(pairs.start, pairs.stop):
        one, other = dual.stiffness[dual.head[k]], dual.stiffness[dual.tail[k]]
        pull = min(damping * max(one, other), STIFFEST_PULL * min(one, other))
        curvature = 2 * dual.curvature_of(k)
        pull -= curvature
        slack[k] = dual.anchor[k] if dual.anchor else conductance[k] * positive(slack[k])
        conductance[k] = 1 / curvature
        if pull > 0:
            trial[k] += pull * slack[k]
            conductance[k] = 1 / (curvature + pull)
            damped += (slack[k] > 0) | (trial[k] > 0)
    return damped


cdef inline void tally_old_edges(Dual dual, Batch* pairs) noexcept nogil:
    """As `tally`, for the pairs with an anchor. Finds the total weight, and the anchors'."""
    cdef const int32_t* head = &dual.head[0]
    cdef const int32_t* tail = &dual.tail[0]
    cdef const double* conductance = &dual.conductance[0]
    cdef const double* slack = &dual.slack[0]
    cdef const double* trial = &dual.trial_slack[0]
    cdef double* degree = &dual.trial_degree[0]
    cdef Edge* edges = dual.system.edges_of(pairs)
    cdef double weight, total = 0, before = 0
    cdef Py_ssize_t k, n_edges = 0
    cdef bint linked
    for k in range(pairs.start, pairs.stop):
        linked = slack[k] > 0
        before += slack[k]
        weight = conductance[k] * trial[k] * linked
        degree[head[k]] += weight
        degree[tail[k]] += weight
        total += weight
        edges[n_edges] = Edge(head[k], tail[k], conductance[k])
        n_edges += linked
    dual.system.edges_in[pairs.number], pairs.found[0], pairs.found[1] = n_edges, total, before


# Balancing single nodes.

cdef inline void balance_node(Dual dual, Py_ssize_t i) noexcept nogil:
    """Move the trial p_i until node i has the degree it wants."""
    cdef int64_t start = dual.first[i], stop = dual.first[i + 1], e
    cdef const int32_t* incident = dual.incident
    cdef const double* conductance = &dual.conductance[0]
    cdef double* slack = &dual.trial_slack[0]
    cdef double multiplier = dual.trial_multiplier[i], degree = dual.trial_wanted[i], moved = 0
    cdef double stiffness, have, empty, rise, curvature, share
    cdef Py_ssize_t k, best
    for _ in range(MAX_BALANCE_STEPS):
        stiffness = have = 0
        for e in range(start, stop):
            k = incident[e]
            share = conductance[k] * (slack[k] > 0)
            stiffness += share
            have += share * slack[k]
        if fabs(have - degree) <= BALANCED * have:
            break
        # `empty` is the move that would bring the degree to 0 on the current edges.
        if stiffness > 0:
            empty = -have / stiffness
        else:
            best = incident[start]
            for e in range(start + 1, stop):
                if slack[incident[e]] > slack[best]:
                    best = incident[e]
            stiffness, empty = conductance[best], -slack[best]
        curvature = dual.node_beta + 1 / stiffness
        degree = barrier_root(curvature, dual.alpha, multiplier - empty)
        rise = degree / stiffness
        for e in range(start, stop):
            slack[incident[e]] = (slack[incident[e]] + empty) + rise
        moved += empty + rise
        multiplier = node_slope(degree, dual.node_beta, dual.alpha)
    dual.trial_multiplier[i], dual.trial_wanted[i] = multiplier, degree
    dual.shift[i] += moved


cdef inline bint is_poorly_served(Dual dual, Py_ssize_t i, double small) noexcept nogil:
    cdef double old = dual.wanted[i], new = dual.trial_wanted[i]
    if dual.everyone:
        return True
    if dual.well_linked:
        return not old / LINEAR_RANGE < new < old * LINEAR_RANGE
    return min(old, new) < small or (dual.node_beta == 0 and new > 2 * old)


cdef inline double small_degree(Dual dual) noexcept nogil:
    """Below it, the barrier's curvature is over four times the quadratic term's."""
    return sqrt(dual.alpha / (4 * dual.beta))


cdef inline void seek_poorly_served(Dual dual, Batch* nodes) noexcept nogil:
    cdef double small = small_degree(dual)
    cdef Py_ssize_t i = nodes.start
    while i < nodes.stop and not is_poorly_served(dual, i, small):
        i += 1
    nodes.found[0] = i < nodes.stop


cdef inline bint is_at_border(Dual dual, Py_ssize_t i, const Batch* nodes) noexcept nogil:
    """A node's pairs within its block are listed first."""
    cdef Py_ssize_t last = dual.incident[dual.first[i + 1] - 1]
    return dual.head[last] < nodes.start or dual.tail[last] >= nodes.stop


cdef inline void balance_inland(Dual dual, Batch* nodes) noexcept nogil:
    """Finds minus the least degree that it set, the largest, and how many nodes it left."""
    cdef double small = small_degree(dual), least = INFINITY, most = 0
    cdef Py_ssize_t i, left = 0
    for i in range(nodes.start, nodes.stop):
        if not is_poorly_served(dual, i, small):
            continue
        if dual.batches.n_blocks > 1 and is_at_border(dual, i, nodes):
            dual.at_border[i], left = True, left + 1
        else:
            balance_node(dual, i)
            least, most = min(least, dual.trial_wanted[i]), max(most, dual.trial_wanted[i])
    nodes.found[0], nodes.found[1], nodes.found[2] = -least, most, left


# One Newton step.

cdef inline void set_softness(Dual dual, Batch* nodes) noexcept nogil:
    """Finds its sum, and that of the wanted degrees."""
    cdef double* softness = &dual.system.softness[0]
    cdef const double* wanted = &dual.wanted[0]
    cdef double squared, total = 0, spent = 0
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        squared = wanted[i] * wanted[i] if dual.alpha > 0 else 1
        softness[i] = squared / (dual.node_beta * squared + dual.alpha)
        total += softness[i]
        spent += wanted[i]
    nodes.found[0], nodes.found[1] = total, spent


cdef inline void set_residuals(Dual dual, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        dual.system.residual[i] = (
            dual.wanted[i] - dual.degree[i] + dual.system.softness[i] * dual.nu_step
        )
        dual.system.unit[i] = dual.degree_unit(dual.wanted[i])


cdef inline void measure_direction(Dual dual, Batch* nodes) noexcept nogil:
    """Finds its product with the softness, and with the gradient."""
    cdef const double* solution = &dual.system.solution[0]
    cdef double freed = 0, slope = 0
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        freed += dual.system.softness[i] * solution[i]
        slope += (dual.wanted[i] - dual.degree[i]) * solution[i]
    nodes.found[0], nodes.found[1] = freed, slope


cdef inline void move_nodes(Dual dual, Batch* nodes) noexcept nogil:
    cdef double length = dual.length, nu_shift = length * dual.nu_step if length else 0
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        dual.shift[i] = length * dual.system.solution[i] if length else 0
        dual.trial_multiplier[i] = dual.multiplier[i] + (nu_shift - dual.shift[i])
        dual.trial_wanted[i] = dual.wanted_degree(dual.trial_multiplier[i])


cdef inline void move_slacks(Dual dual, Batch* pairs) noexcept nogil:
    cdef const int32_t* head = &dual.head[0]
    cdef const int32_t* tail = &dual.tail[0]
    cdef const double* slack = &dual.slack[0]
    cdef const double* shift = &dual.shift[0]
    cdef double* trial = &dual.trial_slack[0]
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        trial[k] = slack[k] + (shift[head[k]] + shift[tail[k]])


cdef inline void tally(Dual dual, Batch* pairs) noexcept nogil:
    """Finds the total weight, the shortfall, w.w and, if t is to follow it, b.w."""
    cdef const int32_t* head = &dual.head[0]
    cdef const int32_t* tail = &dual.tail[0]
    cdef const double* conductance = &dual.conductance[0]
    cdef const double* slack = &dual.slack[0]
    cdef const double* trial = &dual.trial_slack[0]
    cdef double* degree = &dual.trial_degree[0]
    cdef const double* b = &dual.b[0]
    cdef Edge* edges = dual.system.edges_of(pairs)
    cdef bint needs_bw = dual.needs_bw
    cdef double shortfall = 0, total = 0, bw = 0, ww = 0, old, new, w
    cdef Py_ssize_t start = pairs.start, stop, k, count, turn, at, n_edges = 0
    cdef int32_t chosen[CHUNK + 1]
    while start < pairs.stop:
        count = 0
        stop = min(start + CHUNK, pairs.stop)
        while start < stop:
            prefetch(slack + start + CHUNK)
            prefetch(trial + start + CHUNK)
            prefetch(conductance + start)
            prefetch(b + start * needs_bw)
            prefetch(head + start)
            prefetch(tail + start)
            for k in range(start, min(start + 8, stop)):
                chosen[count] = <int32_t>k
                count += (slack[k] > 0) | (trial[k] > 0)
            start += 8
        # In strides, so that one node's sums do not wait for each other, here or in the system.
        for turn in range(STRIDE):
            at = turn
            while at < count:
                k = chosen[at]
                at += STRIDE
                old, new = positive(slack[k]), positive(trial[k])
                w = conductance[k] * new
                shortfall += conductance[k] * (
                    (new - old) * (new - old) / 2 + old * (new - trial[k])
                )
                degree[head[k]] += w
                degree[tail[k]] += w
                total += w
                bw += b[k * needs_bw] * w
                ww += w * w
                edges[n_edges] = Edge(head[k], tail[k], conductance[k])
                n_edges += new > 0
    dual.system.edges_in[pairs.number], pairs.found[0], pairs.found[1] = n_edges, total, shortfall
    pairs.found[2], pairs.found[3] = ww, bw * needs_bw


cdef inline double barrier_divergence(double old, double new) noexcept nogil:
    """The Bregman divergence of -log; near 0 from its series, to avoid cancellation."""
    cdef double x = (old - new) / new
    return x * x * (0.5 - x / 3) if fabs(x) < 0.01 else x - log(old / new)


cdef inline void measure_gain(Dual dual, Batch* nodes) noexcept nogil:
    """Finds the nodes' share of the dual's rise from the current state to the trial one."""
    cdef double gain = 0, change
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        change = dual.trial_wanted[i] - dual.wanted[i]
        gain += (dual.wanted[i] - dual.degree[i]) * dual.shift[i]
        gain -= dual.node_beta * change * change / 2
        if dual.alpha > 0:
            gain -= dual.alpha * barrier_divergence(dual.wanted[i], dual.trial_wanted[i])
    nodes.found[0] = gain


cdef inline void commit(Dual dual, Batch* nodes) noexcept nogil:
    """Finds the worst error in a degree, and their sum."""
    cdef double error, worst = 0, total = 0
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        dual.multiplier[i] = dual.trial_multiplier[i]
        dual.wanted[i] = dual.trial_wanted[i]
        dual.degree[i] = dual.trial_degree[i]
        error = fabs(dual.wanted[i] - dual.degree[i]) / dual.degree_unit(dual.wanted[i])
        worst = max(worst, error)
        total += error
    nodes.found[0], nodes.found[1] = worst, total
