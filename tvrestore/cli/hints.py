"""Hints for common mistakes on the command line."""

import os
import re
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path

from tvrestore.settings import ALIASES, SPECS
from tvrestore.settings.synonyms import suggest_flag

_VERBS = ("restore", "sharpen", "deconvolve", "denoise", "unblur", "run")
_BLURS = {
    **dict.fromkeys(("gaussian", "gauss"), "--sigma WIDTH"),
    **dict.fromkeys(("defocus", "disc", "circle", "pillbox"), "--psf disk:RADIUS"),
    **dict.fromkeys(("blind", "shake"), "--psf auto"),
    **dict.fromkeys(("star", "stars", "beads"), "--psf points"),
    "none": "--sigma 0",
}


def for_command(arguments: Sequence[str]) -> str | None:
    """Return a hint if the first argument is a file, an option or a synonym, not a command."""
    first, *rest = arguments
    if first.lower() in _VERBS:
        return f"there is no command {first}. Try: {_line('deblur', *rest)}"
    if first.lower() == "help":
        return f"there is no command {first}. Try: {_line(*rest[:1], '--help')}"
    if first.startswith("-") or os.path.lexists(first) or Path(first).suffix:
        command = next((word for word in rest if word in ("blur", "compare", "tune")), "deblur")
        others = [word for word in arguments if word != command]
        return f"the command comes first. Try: {_line(command, *others)}"
    return None


def for_option(
    unknown: str, arguments: Sequence[str], command: str, flags: Collection[str]
) -> str | None:
    """Return a hint for an option that is not among the `flags` of `command`."""
    if not unknown.startswith("--"):  # of -sigma, click has seen only -s
        unknown = next((word for word in arguments if word.startswith(unknown)), unknown)
    unknown = unknown.partition("=")[0]
    name = unknown.lstrip("-").lower().replace("-", "_")
    if (flag := f"--{name.replace('_', '-')}") in flags:
        return f"there is no option {unknown}. Did you mean {flag}?"
    if name in SPECS and SPECS[name].group == "noise" and command != "compare":
        return f"{unknown} is for blur, which adds noise. Leave it out: {command} measures noise."
    if name == "noise" and command == "blur":
        return f"blur has no option {unknown}. Did you mean --gaussian, --poisson or --saltpepper?"
    if name in SPECS or name in ALIASES:
        return f"{unknown} is an option of deblur, not of {command}."
    if name in ("i", "input"):
        return f"there is no option {unknown}. Give the input without one: {_line(command)} FILE"
    suggestion = suggest_flag(unknown)
    if suggestion and suggestion.split()[0].rstrip(",") in flags:
        return f"there is no option {unknown}. Did you mean {suggestion}?"
    return None


def for_last_input(inputs: Sequence[str]) -> str | None:
    """Return a hint if the last input is not a file, and looks like an output or a value."""
    from tvrestore.batch.inputs import is_pattern
    from tvrestore.io import is_image_name

    *sources, last = inputs
    if not sources or os.path.lexists(last) or is_pattern(last):
        return None
    if not all(os.path.lexists(name) or is_pattern(name) for name in sources):
        return None
    if re.fullmatch(r"[\d.,]+", last):
        return (
            f"there is no input {last}. Give a number its option, as in --sigma 2 or --sigma 1,2."
        )
    if not Path(last).suffix:
        flag = "--out-dir"
    elif len(sources) == 1 and is_image_name(Path(last)) and not Path(sources[0]).is_dir():
        flag = "-o"
    else:
        return None
    return (
        f"there is no input {last}. If it is meant for the output, give {flag} {shlex.quote(last)}"
    )


def for_psf(psf: object) -> str | None:
    """Return a hint if --psf is not a file, but a common name for a kind of blur."""
    if not isinstance(psf, str) or os.path.lexists(psf):
        return None
    suggestion = _BLURS.get(psf.partition(":")[0].lower())
    return suggestion and f"there is no file or kind of PSF named {psf}. Did you mean {suggestion}?"


def _line(*words: str) -> str:
    return shlex.join(["tvrestore", *words])
