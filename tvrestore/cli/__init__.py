"""The command line. Each command imports the numerical code only once it runs."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
import threading
from importlib import import_module
from typing import Any, NoReturn

import click

from tvrestore import __version__
from tvrestore.errors import InputError, SettingsError
from tvrestore.runtime import blas, pipes

SUMMARIES = {
    "blur": "Make test data: blur images and add noise.",
    "compare": "Score an image against the true one.",
    "deblur": "Restore blurred and noisy images.",
    "tune": "Find the settings for one picture by eye, in a browser.",
}
"""Each command lives in the module of its name, which is imported only if it is called."""

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at the usual 700, a tenth of importing goes to collecting


class _Program(click.Group):
    """Turns each error that a user can act on into one line and an exit status."""

    def main(self, *args: Any, **keywords: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        blas.start_on_one_thread()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # collecting NumPy and SciPy at exit is 5% of a small run
        try:
            return super().main(*args, **keywords)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            from tvrestore.io.disk import failure  # errors of other files are already InputErrors

            _fail(str(failure("write", "standard output", error)), status=1)
        finally:
            _drop_unwritten_output()

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in SUMMARIES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = (*SUMMARIES, *ctx.help_option_names, "--version", "--")
        if args and args[0] not in known and not ctx.resilient_parsing:
            from tvrestore.cli import hints

            if hint := hints.for_command(args):
                _fail(hint, status=2)
            self.commands = {name: _command(name) for name in SUMMARIES}  # for "Did you mean"
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        _treat_termination_as_interrupt(ctx)
        try:
            with pipes.allowed():
                return super().invoke(ctx)
        except click.UsageError as error:
            _fail(error.format_message(), status=2)
        except InputError as error:
            _fail(str(error), status=2 if isinstance(error, SettingsError) else 1)
        except KeyboardInterrupt:
            click.echo("Interrupted. Finished files are kept.", err=True)
            ctx.exit(_INTERRUPTED)


def _command(name: str) -> click.Command:
    command: click.Command = getattr(import_module(f"tvrestore.cli.{name}"), name)
    return command


def _fail(message: str, *, status: int) -> NoReturn:
    from tvrestore.cli.terminal import complain

    complain("Error", message)
    sys.exit(status)


def _drop_unwritten_output() -> None:
    """Discard output that cannot be flushed, or Python would print a second error at exit."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _treat_termination_as_interrupt(ctx: click.Context) -> None:
    """Let a plain `kill` unwind as Ctrl-C does, so that no part file is left."""
    if threading.current_thread() is threading.main_thread():
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))


@click.group(
    "tvrestore",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tvrestore")
def main() -> None:
    """Remove blur and noise from images by total-variation regularization.

    \b
    Examples:
      tvrestore deblur photo.jpg --psf auto
      tvrestore blur --sigma 1 --saltpepper 0.3
      tvrestore deblur tvrestore_sample_blurred.png

    The exit status is 0 if all went well, 1 if any input failed, and 2 for a wrong call or config.
    """
