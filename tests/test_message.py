import ast
import pickle
import string
from pathlib import Path

import pytest

import mugl
from mugl._cli.arguments import MODEL_OPTIONS
from mugl._support.message import Message


def test_a_message_is_its_text_until_it_is_spelt():
    remedy = Message('Use `missing="{how}"`.', how="drop")
    message = Message("`X` has a gap in {node!r}. {remedy}", node="`a`", remedy=remedy)
    assert str(ValueError(message)) == """X has a gap in '`a`'. Use missing="drop"."""
    spelt = message.spelt(lambda name, value: f"<{name}|{value}>")
    assert spelt == """<X|> has a gap in '`a`'. Use <missing|"drop">."""


def test_an_error_crosses_processes_as_plain_text():
    with pytest.raises(ValueError, match="degree must be") as caught:
        mugl.learn_graph([[0, 1], [1, 3]], degree=-1)
    (text,) = pickle.loads(pickle.dumps(caught.value)).args
    assert type(text) is str and text == str(caught.value)


def test_every_template_gets_its_values_and_marks_only_what_the_command_can_spell():
    known = {"X", "LogDet", "learn_graph_from_moments", "nodes"}.union(*MODEL_OPTIONS.values())
    sources = Path(mugl.__file__).parent.rglob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_bytes()))]
    calls = [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "Message"]
    assert calls
    for call in calls:
        template = ast.literal_eval(call.args[0])
        fields = {field for _, field, _, _ in string.Formatter().parse(template) if field}
        assert fields == {keyword.arg for keyword in call.keywords}, template
        assert template.count("`") % 2 == 0, template
        for argument in template.split("`")[1::2]:
            assert argument.partition("=")[0] in known or argument[0] == "{", template
