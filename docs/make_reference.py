"""Print docs/reference.md from the commands' own help. `make reference` saves it."""

import sys

from click.testing import CliRunner

from tvrestore.cli import main

page = "# Command reference\n\nThis is what `--help` prints. `make reference` regenerates it.\n"
for command in [], ["deblur"], ["tune"], ["blur"], ["compare"]:
    text = CliRunner().invoke(main, [*command, "--help"], terminal_width=100).stdout
    page += f"\n## {' '.join(['tvrestore', *command])}\n\n```text\n{text}```\n"
sys.stdout.buffer.write(page.encode())
