"""The released interface. A line of public_interface.txt may gain an option, but never lose one."""

import argparse
import dataclasses
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import mugl
from mugl._cli.arguments import build_parser

HERE = Path(__file__).resolve().parent
MODULES = [mugl, mugl.baselines, mugl.datasets, mugl.estimators, mugl.metrics, mugl.reference]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def members(cls):
    """Public methods and properties that mugl itself defines."""
    for owner in cls.__mro__:
        for name, member in vars(owner).items():
            ours = owner.__module__.startswith("mugl") and not name.startswith(("_", "set_"))
            if ours and (inspect.isfunction(member) or isinstance(member, property)):
                yield name, member


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [p.replace(annotation=p.empty) for p in listed if not p.name.startswith("_")]


def interface():
    for name, value in PUBLIC.items():
        if inspect.isclass(value) and issubclass(value, Warning):
            yield name
            continue
        yield f"{name}{inspect.Signature(parameters(value))}"
        for part, member in sorted(dict(members(value)).items()) if inspect.isclass(value) else []:
            call = "" if isinstance(member, property) else inspect.Signature(parameters(member)[1:])
            yield f"{name}.{part}{call}"
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in [("mugl", build_parser()), *commands.choices.items()]:
        for action in command._actions:
            choices = f" {{{','.join(action.choices)}}}" if action.choices else ""
            yield f"{name}: {' '.join(action.option_strings) or action.dest}{choices}"


def test_names_signatures_and_flags_are_as_released():
    assert list(interface()) == (HERE / "public_interface.txt").read_text().splitlines()


def test_every_other_module_is_private():
    files = Path(mugl.__file__).parent.glob("[a-z]*.py")
    assert {f"mugl.{path.stem}" for path in files} == {m.__name__ for m in MODULES[1:]}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    value = PUBLIC[name]
    assert value.__doc__
    assert re.search(
        rf"\b{name.rpartition('.')[2]}\b", (HERE.parent / "docs/api.md").read_text("utf-8")
    )
    if inspect.isfunction(value) and not name.startswith("mugl.reference"):
        missing = [
            p.name for p in parameters(value) if not re.search(rf"\b{p.name}\b", value.__doc__)
        ]
        assert missing == []


def test_a_graph_pickled_by_the_first_release_opens():
    state = {
        "node_names": ("a", "b"),
        **{"rho1": 0.0, "rho2": 1.0, "alpha": 0.0, "objective": 6.0, "gap": 0.0, "converged": True},
        **{"n_iter": 1, "solver": "newton", "lower_bound": None, "worst_case_risk": 6.0},
        "_rows": (np.array([2.0, 2.0]), np.array([1, 0], "i4"), np.array([0, 1, 2], "i8")),
        "_recipe": {"nodes": "columns", "missing": "raise", "offset": None, "scale": None},
    }
    graph = mugl.LearnedGraph.__new__(mugl.LearnedGraph)
    graph.__setstate__(state)
    assert graph.adjacency.toarray().tolist() == [[0, 2], [2, 0]]
    assert graph.smoothness([[0, 3]]) == 18
    assert {field.name for field in dataclasses.fields(graph)} == set(vars(graph))
    assert b"mugl._" not in pickle.dumps(mugl.learn_graph(np.eye(3), center=True))
