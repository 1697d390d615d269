# Broyden's method on the fixed-point iteration for (log beta, log t), with safeguards.

from libc.math cimport fabs
from libc.string cimport memset


cdef enum:
    MAX_SETBACKS = 12  # overshoots after which only plain steps are taken, which always converge
    LONGEST_STRIDE = 1024  # 2^10: ten doublings take a drifting t out of play


cdef struct Broyden:
    double inverse[2][2]
    double last_miss[2]
    double last_step[2]
    double stride
    int setbacks
    bint started


cdef inline void forget(Broyden* state) noexcept nogil:
    state.inverse[0][0] = state.inverse[1][1] = 1
    state.inverse[0][1] = state.inverse[1][0] = 0


cdef inline void restart(Broyden* state) noexcept nogil:
    memset(state, 0, sizeof(Broyden))
    forget(state)


cdef inline void accelerate(Broyden* state, const double* miss, double* step) noexcept nogil:
    """A step that should cancel `miss`. The plain, always safe step is `miss` itself."""
    cdef double fall[2]
    cdef double size = max(fabs(miss[0]), fabs(miss[1])), error, squared, longest
    cdef double last_size = max(fabs(state.last_miss[0]), fabs(state.last_miss[1]))
    cdef double agreement = miss[0] * state.last_miss[0] + miss[1] * state.last_miss[1]
    cdef int a
    if state.started and size < last_size and state.setbacks < MAX_SETBACKS:
        fall[0], fall[1] = state.last_miss[0] - miss[0], state.last_miss[1] - miss[1]
        squared = fall[0] * fall[0] + fall[1] * fall[1]
        for a in range(2):
            error = state.last_step[a] - (
                state.inverse[a][0] * fall[0] + state.inverse[a][1] * fall[1]
            )
            state.inverse[a][0] += error * fall[0] / squared
            state.inverse[a][1] += error * fall[1] / squared
        state.stride = 1
    else:
        forget(state)
        # A miss that keeps its sign without shrinking is t drifting, often to infinity.
        state.stride = 2 * state.stride if state.started and agreement > 0 else 1
        state.stride = min(state.stride, <double>LONGEST_STRIDE)
        state.setbacks += state.started and agreement <= 0
    for a in range(2):
        step[a] = state.inverse[a][0] * miss[0] + state.inverse[a][1] * miss[1]
    step[1] *= state.stride
    if not step[0] * miss[0] + step[1] * miss[1] > 0:
        forget(state)
        step[0], step[1] = miss[0], miss[1]
    # A trust region: no longer than the plain step, or than a factor of about 1.6.
    longest = max(fabs(step[0]), fabs(step[1]), 1e-300)
    for a in range(2):
        step[a] *= min(1.0, max(size, 0.5) / longest) if miss[a] != 0 else 0
        state.last_miss[a], state.last_step[a] = miss[a], step[a]
    state.started = True
