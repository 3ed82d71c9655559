"""Finds the copy of tvrestore that is to be measured, and loads it in a worker."""

import hashlib
import importlib
import importlib.util
import io
import subprocess
import sys
import tarfile
from pathlib import Path
from types import ModuleType

import click


def locate(name: str | None, out: Path) -> Path:
    """Return the folder that holds the package: a checkout, a commit's copy, or Python's own."""
    if name is None:
        if not (spec := importlib.util.find_spec("tvrestore")) or not spec.origin:
            raise click.UsageError("tvrestore is not installed. Name a checkout with --product.")
        return Path(spec.origin).resolve().parents[1]
    if (Path(name) / "tvrestore" / "__init__.py").is_file():
        return Path(name).resolve()
    if not (commit := _git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")):
        raise click.UsageError(f"{name} is neither a checkout of tvrestore nor a commit.")
    revision = commit.decode().strip()
    if not (archive := _git("archive", revision, "tvrestore", "configs")):
        raise click.UsageError(f"The commit {name} has no tvrestore package.")
    folder = out.resolve() / f"product-{revision[:10]}"
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def fingerprint(folder: Path) -> str:
    """Return a hash of the package's code and weights, to tell whether a run may be resumed."""
    digest = hashlib.sha256()
    for path in sorted((folder / "tvrestore").rglob("*")):
        if path.suffix in (".py", ".npz"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def load(folder: Path) -> ModuleType:
    """Import tvrestore from this folder, ahead of any installed copy."""
    sys.path.insert(0, str(folder))
    module = importlib.import_module("tvrestore")
    if not Path(module.__file__).resolve().is_relative_to(folder):
        raise ImportError(f"Python imported {module.__file__}, and not the copy in {folder}")
    return module


def _git(*arguments: str) -> bytes:
    """Return a command's output, which is empty if it failed."""
    done = subprocess.run(["git", *arguments], cwd=Path(__file__).parents[2], capture_output=True)
    return b"" if done.returncode else done.stdout
