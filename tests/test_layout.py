"""Imports point down, kernels know no pandas, and importing statsx stays light."""

import ast
import shutil
import subprocess
import sys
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


def imports(path):
    for node in ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))):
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
