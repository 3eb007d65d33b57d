"""The `heliowatch` command."""

import importlib
import importlib.metadata
import io
import os
import sys
from typing import Annotated

import typer

from heliowatch.errors import UserError

app = typer.Typer(
    help="A streaming monitor for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# In the order in which a new user meets them.
_COMMANDS = (
    *("demo", "init", "check", "up", "serve", "analyze", "convert", "import_", "replay", "export"),
    *("plan", "log", "iv", "keys", "alerts", "grafana", "backup", "restore", "simulate"),
)
for name in _COMMANDS:
    command = importlib.import_module(f"heliowatch_cli.commands.{name}").command
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name.rstrip("_"))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"heliowatch {importlib.metadata.version('heliowatch')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are tiny: more threads only spin, and each holds buffers. Child processes inherit this.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except UserError as error:
        print(f"heliowatch: {error}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        # A full disk or a folder that cannot be written, wherever a command meets it.
        where = f"{error.filename}: " if error.filename else ""
        print(f"heliowatch: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
