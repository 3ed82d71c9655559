"""Imports point down the list of folders in docs/contributing.md, never up."""

import ast
from pathlib import Path

import pytest

import tvrestore

PACKAGE = Path(tvrestore.__file__).parent
ORDER = [
    *("__main__", "cli", "tune", "api", "batch", "pipeline", "report", "verify", "estimate", "io"),
    *("settings", "learned", "solver", "forward", "operators", "imageops", "runtime"),
    *("diagnostic", "errors", "__version__"),
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (name[1] for name in names if name[0] == "tvrestore")


@pytest.mark.parametrize(
    "part",
    sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")} - {"__init__.py"}),
)
def test_imports_point_down(part):
    name = part.removesuffix(".py")
    allowed = set(ORDER[ORDER.index(name) :])
    for path in (PACKAGE / part).rglob("*.py") if name == part else [PACKAGE / part]:
        assert set(imported_parts(path)) <= allowed, path
