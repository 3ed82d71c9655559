"""The options that commands share, and the sections that `--help` shows them in."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from tvrestore.cli import hints
from tvrestore.settings import ALIASES, SPECS, parsers

_COLUMN = 22  # the width of the flags in --help, the same under every heading
_PATH = click.Path(path_type=Path, readable=False)
_SHORT = {"output": ["-o"], "quiet": ["-q"]}
_REPORT_SUFFIXES = (".json", ".csv", ".html")


class SectionedCommand(click.Command):
    """A command whose options are given, and shown, under headings. It also takes `unlisted`."""

    def __init__(
        self,
        *args: Any,
        sections: Mapping[str, Sequence[str]],
        unlisted: Sequence[str] = (),
        **keywords: Any,
    ) -> None:
        super().__init__(*args, **keywords)
        self._sections = {title: list(map(_option, names)) for title, names in sections.items()}
        self.params += [option for options in self._sections.values() for option in options]
        self.params += map(_option, unlisted)
        names = {option.name for option in self.params}
        aliases = [alias for alias, name in ALIASES.items() if name in names]
        self.params += [click.Option([f"--{alias}"], hidden=True) for alias in aliases]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except click.NoSuchOption as error:
            flags = {flag for option in self.params for flag in option.opts}
            hint = hints.for_option(error.option_name, args, self.name or "", flags)
            raise click.UsageError(hint) if hint else error from None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self._sections.items():
            rows = [row for option in options if (row := option.get_help_record(ctx))]
            with formatter.section(title):
                formatter.write_dl([(flag.ljust(_COLUMN), text) for flag, text in rows], _COLUMN)


def group(name: str, *, without: Sequence[str] = ()) -> list[str]:
    """List the settings in one group, less those that are shown elsewhere."""
    return [key for key, spec in SPECS.items() if spec.group == name and key not in without]


def _option(name: str) -> click.Option:
    flag = name.replace("_", "-")
    if name not in SPECS:
        return click.Option([*_SHORT.get(name, ()), f"--{flag}"], **_OTHERS[name])
    spec = SPECS[name]
    flags = f"--{flag}" if spec.metavar else f"--{flag}/--no-{flag}"
    # A setting stays text here: `Layer.parse` checks it, as it does a YAML key or a keyword.
    kind = click.Path(readable=False) if spec.metavar in ("FILE", "PSF", "MATRIX") else None
    repeats: dict[str, Any] = {"multiple": True, "callback": _one_or_list} if name == "psf" else {}
    return click.Option(
        [flags], default=None, type=kind, metavar=spec.metavar, help=spec.help, **repeats
    )


def _one_or_list(_: click.Context, __: click.Parameter, values: Sequence[str]) -> object:
    return list(values) if len(values) > 1 else next(iter(values), None)


def _not_empty(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    if name == "":
        raise click.BadParameter("give the name of a file or a folder.")
    return name


def _count(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise ValueError("give a whole number, 1 or more.")
    return int(text)


def _port(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > 65535:
        raise ValueError("give a whole number up to 65535.")
    return int(text)


def _extension(text: str) -> str:
    if not re.fullmatch(r"\.?[A-Za-z0-9]+", text):
        raise ValueError("give an extension such as png or tif.")
    return text.removeprefix(".").lower()


def _file_name(_: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path and path.name in ("", ".."):
        raise click.BadParameter("give the name of a file, not of a folder.")
    if path and option.name == "report" and path.suffix.lower() not in _REPORT_SUFFIXES:
        raise click.BadParameter("end its name with .json, .csv or .html.")
    return path


def _file(help: str) -> dict[str, Any]:
    return {"type": _PATH, "metavar": "FILE", "callback": _file_name, "help": help}


def _switch(help: str) -> dict[str, Any]:
    return {"is_flag": True, "help": help}


_OTHERS: dict[str, dict[str, Any]] = {
    "output": {
        "type": click.Path(readable=False),
        "metavar": "FILE",
        "callback": _not_empty,
        "help": "The output for one input, a FOLDER/, or - for standard output. "
        "[default: beside the input]",
    },
    "out_dir": {"type": _PATH, "metavar": "DIR", "help": "A folder for the outputs."},
    "format": {
        "type": _extension,
        "metavar": "EXT",
        "help": "The outputs' type, unless -o gives it. [default: the input's; png if lossy]",
    },
    "depth": {
        "type": click.Choice(["8", "16", "float"], case_sensitive=False),
        "metavar": "8|16|float",
        "help": "The outputs' sample type. [default: the input's]",
    },
    "config": {
        "type": click.Path(readable=False),
        "metavar": "FILE|NAME",
        "help": "Settings from a YAML file, a saved report, or a named preset. Flags override it.",
    },
    "json": _switch("Print one line of JSON for each input."),
    "report": _file("Report on all inputs in one .json, .csv or .html file."),
    "plot": _file("Draw before, after, reference and convergence in one picture."),
    "save_psf": _file("Write the blur that was used, as an image, .npy or text."),
    "quiet": _switch("Print only warnings, errors and --json."),
    "jobs": {
        "type": _count,
        "metavar": "N",
        "help": "Files to work on at once. [default: one for each core]",
    },
    "skip_existing": _switch("Skip each input whose output exists."),
    "max_memory": {
        "type": parsers.memory,
        "metavar": "SIZE",
        "help": "Memory for the whole run, such as 2G. Larger images are cut into tiles. "
        "[default: 70% of what is free]",
    },
    "scheduler": {"metavar": "ADDRESS", "help": "Solve on the Dask cluster at this address."},
    "port": {
        "type": _port,
        "default": "0",
        "metavar": "N",
        "help": "The port to listen on. [default: any that is free]",
    },
    "no_browser": _switch("Only print the page's address."),
}
