"""The choice of a vector level, and how far whole fits differ between levels."""

import os
import subprocess
import sys

import numpy as np
import oracle
import pytest

import mugl
from mugl._simd import dispatch


def test_the_best_level_within_a_cap():
    assert dispatch.USABLE[0] == "baseline" and set(dispatch.USABLE) <= set(dispatch.BUILT)
    assert dispatch.best_within("") == dispatch.best_within(dispatch.BUILT[-1])
    assert dispatch.best_within("") == dispatch.USABLE[-1]
    for name in dispatch.USABLE:
        assert dispatch.best_within(f" {name.upper()} ") == name
    assert dispatch.best_within("sse2") == dispatch.best_within("neon") == "baseline"


def test_an_unknown_level_is_named_and_ignored():
    with pytest.warns(UserWarning, match="MUGL_SIMD='mmx' is no level.*baseline"):
        assert dispatch.best_within("mmx") == dispatch.USABLE[-1]
    with pytest.raises(ValueError, match="cannot run the level 'mmx'"):
        dispatch.use("mmx")


def test_show_config(level, capsys):
    mugl.show_config()
    shown = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    assert shown["mugl"].strip() == mugl.__version__ and int(shown["Threads"]) >= 1
    assert shown["Level in use"].split()[0] == level and level in shown["Levels built"]


def test_the_environment_caps_the_level_at_import():
    command = sys.executable, "-c", "import mugl; mugl.show_config()"
    shown = subprocess.check_output(command, env=os.environ | {"MUGL_SIMD": "baseline"}, text=True)
    assert "Level in use: baseline (MUGL_SIMD=baseline)" in shown


def fits():
    rng = np.random.default_rng(0)
    X = np.sin(rng.random((1500, 4)) @ rng.normal(size=(4, 30))) + 0.1 * rng.normal(size=(1500, 30))
    explicit = mugl.learn_graph(X, nodes="rows", rho1=0.1, rho2=3.0, alpha=0.05, tol=1e-9)
    return X, explicit, mugl.neighbors_graph(X), mugl.neighbors_graph(X, search="approximate")


def test_graphs_differ_between_levels_no_more_than_the_manual_says(level):
    X, *ours = fits()
    assert oracle.gap(X, ours[0]) <= 2e-9
    dispatch.use("baseline")
    try:
        plain = fits()[1:]
    finally:
        dispatch.use(level)
    for graph, other, most in zip(ours, plain, (1e-5, 0.06, 0.06), strict=True):
        assert abs(graph.adjacency - other.adjacency).sum() / 2 <= most * other.adjacency.sum()
