"""The rules of the layout: which way imports point, what stays private, and a light import."""

import ast
import graphlib
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import statsx

PACKAGE = Path(statsx.__file__).parent
LAYERS = {"_ext": 0, "formula": 2, "forecast": 3, "base": 4, "location": 5, "mmd": 5, "probit": 5}
HELPERS, TOP = 1, 6
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def layer(part):
    part = part.removesuffix(".py")
    return LAYERS.get(part, HELPERS if part.startswith("_") and part != "__init__" else TOP)


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))))


def imports(path):
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    for path in MODULES:
        own = path.parts[0]
        for name in imports(path):
            if name[0] == "statsx" and name[1:2] != [own] and layer(own) < TOP:
                target = layer(name[1]) if name[1:] else TOP
                assert target < layer(own) or target == layer(own) == HELPERS, (path, name)


def import_graph():
    """Every import counts, inside functions and under TYPE_CHECKING too."""
    known = {("statsx", *path.with_suffix("").parts): path for path in MODULES}
    known |= {name[:-1]: path for name, path in known.items() if name[-1] == "__init__"}
    graph = {}
    for path in MODULES:
        names = [tuple(name) for name in imports(path) if name[0] == "statsx"]
        graph[path] = {known.get(name) or known.get(name[:-1]) for name in names} - {None, path}
    return graph


def test_only_a_model_and_its_results_know_each_other():
    graph = import_graph()
    assert Path("location/search.py") in graph[Path("location/estimation.py")]
    for path in MODULES:
        if path.name == "results.py":
            graph[path].discard(path.with_name("model.py"))
    graphlib.TopologicalSorter(graph).prepare()  # raises on a circle, and names it


def reaches(path):
    """Private members that a module takes from an object or a module, and does not define."""
    nodes = nodes_of(path)
    stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
    own = {getattr(n, "attr", None) or getattr(n, "id", None) for n in stored}
    own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    taken = [
        n.attr
        for n in nodes
        if isinstance(n, ast.Attribute) and ast.unparse(n.value) not in ("self", "cls", "super()")
    ]
    taken += [name[-1] for name in imports(path) if name[0] == "statsx" and len(name) > 2]
    return [n for n in taken if n.startswith("_") and not n.endswith("__") and n not in own]


def test_few_reaches_into_private_members():
    found = [(str(path), name) for path in MODULES for name in reaches(path)]
    assert 0 < len(found) < 40, found


def test_one_name_for_one_thing():
    trees = [ast.parse((PACKAGE / path).read_text(encoding="utf-8")) for path in MODULES]
    names = [n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef)]
    assert [name for name in names if names.count(name) > 1 and name[0] != "_"] == []


def test_kernels_know_no_pandas():
    for path in [*PACKAGE.glob("_ext/*.py"), *PACKAGE.glob("_ext/*.pyx")]:
        assert "import pandas" not in path.read_text(encoding="utf-8")


def test_every_kernel_has_a_stub():
    assert [p.name for p in PACKAGE.glob("_ext/*.pyx") if not p.with_suffix(".pyi").exists()] == []


@pytest.mark.parametrize("name", statsx.__all__)
def test_public_names_are_documented(name):
    assert getattr(statsx, name).__doc__
    reference = PACKAGE.parent / "docs" / "api" / "index.rst"
    assert name in reference.read_text(encoding="utf-8").split()


def run(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_import_leaves_matplotlib_out():
    outcome = run("import statsx, sys; print('matplotlib' in sys.modules)", PACKAGE.parent)
    assert outcome.stdout.strip() == "False", outcome.stderr


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "statsx", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert "make install" in run("import statsx", tmp_path).stderr
