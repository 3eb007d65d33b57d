"""The `heliowatch` command."""

import importlib
import importlib.metadata
import io
import pkgutil
import sys
from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch_cli import commands

app = typer.Typer(
    help="A streaming monitor for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# The order of --help, which is that in which a new user meets them. Any other command follows.
_ORDER = (
    "demo",
    "init",
    "check",
    "up",
    "serve",
    "analyze",
    "convert",
    "import",
    "replay",
    "export",
    "plan",
    "log",
    "iv",
    "alerts",
    "grafana",
    "simulate",
)

_modules = {module.name.rstrip("_"): module.name for module in pkgutil.iter_modules(commands.__path__)}
for name in dict.fromkeys(name for name in (*_ORDER, *_modules) if name in _modules):
    app.command(name)(importlib.import_module(f"{commands.__name__}.{_modules[name]}").command)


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
