"""Counting the work of fits, which unlike their time is the same on every machine."""

from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

from mugl._model.fit import Fit
from mugl._solvers.restricted import Restricted


@contextmanager
def counted_work():
    """Counts the `pairs` that the solver's steps pass over, and lists the `fits` and costs."""
    work, iterate, fit_graph = SimpleNamespace(pairs=0, fits=[]), Restricted.iterate, Fit.graph

    def counting(self, *arguments, **options):
        before = self.monitor.n_iter
        iterate(self, *arguments, **options)
        work.pairs += (1 + self.monitor.n_iter - before) * len(self.candidates.z)

    def listing(self, options):
        work.fits.append((self._problem.costs, graph := fit_graph(self, options)))
        return graph

    with (
        mock.patch.object(Restricted, "iterate", counting),
        mock.patch.object(Fit, "graph", listing),
    ):
        yield work
