"""The public interface: public_interface.txt lists it, and it covers that of every release."""

import argparse
import ast
import inspect
import re
from pathlib import Path

import pytest

import mugl
from mugl._cli.arguments import build_parser

HERE = Path(__file__).resolve().parent
MODULES = [mugl, mugl.baselines, mugl.datasets, mugl.estimators, mugl.metrics, mugl.reference]
MODULES.append(mugl.single_cell)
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


def test_names_signatures_and_flags_are_as_listed():
    assert list(interface()) == (HERE / "public_interface.txt").read_text().splitlines()


def usages(line):
    """Each way to use what a line of the interface offers, and the arguments it requires."""
    if ": " in line.partition("(")[0]:
        command, flags, choices = re.fullmatch(r"(\w+): ([^{]+)(?:{(.*)})?", line).groups("")
        return {
            f"{command} {f} {c}" for f in flags.split() for c in ["", *choices.split(",")]
        }, set()
    name, call, rest = line.partition("(")
    ways, required = {name + call}, set()
    if call:
        listed = ast.parse(f"def f({rest}: pass").body[0].args
        ways |= {f"{name} {arg.arg} at {k}" for k, arg in enumerate(listed.args)}
        ways |= {f"{name} **"} if listed.kwarg else set()
        defaults = [None] * (len(listed.args) - len(listed.defaults)) + listed.defaults
        arguments = zip(listed.args + listed.kwonlyargs, defaults + listed.kw_defaults, strict=True)
        for arg, default in arguments:
            ways.add(f"{name} {arg.arg}" + (f"={ast.unparse(default)}" if default else ""))
            required |= set() if default else {(name + call, arg.arg)}
    return ways, required


def breaks(released, current):
    """What a program written against the `released` lines would miss."""
    (had, asked), (has, asks) = (
        [set().union(*part) for part in zip(*map(usages, lines), strict=True)]
        for lines in (released, current)
    )
    return sorted(had - has) + [f"{f} needs {arg}" for f, arg in asks - asked if f in had]


@pytest.mark.parametrize("listing", sorted(HERE.glob("released/*/interface.txt")), ids=str)
def test_nothing_released_is_lost(listing):
    assert breaks(listing.read_text().splitlines(), list(interface())) == []


@pytest.mark.parametrize(
    ("released", "current", "broken"),
    [
        ("f(X, *, a=1)", "f(X, y=2, *, b=0, a=1)", False),
        ("learn: -q {a,b}", "learn: -q --quiet {a,c,b}", False),
        ("f(X, *, a=1)", "g(X, *, a=1)", True),
        ("f(X, *, a=1)", "f(X)", True),
        ("f(X, *, a=1)", "f(X, *, a=2)", True),
        ("f(X, *, a=1)", "f(X, *, a=1, b)", True),
        ("f(X, a=1)", "f(X, b=0, a=1)", True),
        ("f(X, **options)", "f(X)", True),
        ("C.member", "C.member()", True),
        ("learn: -q --quiet", "learn: --quiet", True),
        ("learn: -q {a,b}", "learn: -q {a}", True),
    ],
)
def test_the_check_tells_a_loss_from_a_gain(released, current, broken):
    assert bool(breaks([released], [current])) == broken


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


@pytest.mark.parametrize("name", [name for name in PUBLIC if "Warning" not in name])
def test_the_source_can_be_looked_up(name):
    assert name.rpartition(".")[2] in inspect.getsource(PUBLIC[name])
