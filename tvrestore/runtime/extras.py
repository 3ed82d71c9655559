"""The command that installs an optional package, under pipx, pip or uv."""

import importlib.util
import shlex
import subprocess
import sys
from pathlib import Path


def missing_package_message(what: str, package: str) -> str:
    """Return the message that `what` needs `package`, with a command that runs in any folder."""
    if Path(sys.prefix, "pipx_metadata.json").exists():
        command = ["pipx", "inject", Path(sys.prefix).name, package]
    elif importlib.util.find_spec("pip"):
        command = [sys.executable, "-m", "pip", "install", package]
    else:  # uv makes environments without pip
        command = ["uv", "pip", "install", "--python", sys.executable, package]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return f"{what} needs {package}, which is not installed. Run: {join(command)}"
