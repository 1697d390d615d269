# Letting Ctrl-C through. A `noexcept` caller would swallow it, so every function on the way to a
# poll must be `except -1`; .ci/run checks the generated C for that.

from cpython.exc cimport PyErr_CheckSignals


cdef inline int poll() except -1 nogil:
    """Raise a pending KeyboardInterrupt."""
    with gil:
        return PyErr_CheckSignals()


cdef inline int poll_at(Py_ssize_t done) except -1 nogil:
    """`poll`, once in a million rounds of a loop."""
    return poll() if done & 0xFFFFF == 0xFFFFF else 0
