"""The direction of the imports that import-linter cannot see: those of and into compiled code."""

import re
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
LAYERS = SETTINGS["tool"]["importlinter"]["contracts"][0]["layers"]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split(" | ")}
DEPTH["_core"] = DEPTH["_index"] + 0.5
IMPORT = re.compile(r'^ *from mugl(?:\.| import )(\w+)|(?:#include|extern from) "(_\w+)', re.M)


def sources():
    for path in sorted((ROOT / "mugl").rglob("*")):
        layer = path.relative_to(ROOT / "mugl").parts[0].partition(".")[0]
        if path.suffix in (".py", ".pyx", ".pxd", ".h") and layer != "__init__":
            yield path.name, layer, path.read_text("utf-8")


def test_imports_point_back_along_the_flow_of_data():
    uses = [
        (name, layer, "".join(match))
        for name, layer, text in sources()
        for match in IMPORT.findall(text)
    ]
    assert ("dual.pyx", "_solvers", "_core") in uses
    assert [use for use in uses if use[1] != use[2] and DEPTH[use[2]] <= DEPTH[use[1]]] == []


def test_only_the_top_layers_import_the_whole_package():
    layers = {layer for _, layer, text in sources() if re.search(r"^ *import mugl$", text, re.M)}
    assert max(DEPTH[layer] for layer in layers) < DEPTH["_samples"]
