"""The `heliowatch` command."""

import importlib.metadata
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from heliowatch.errors import UserError
from heliowatch_cli.commands import (
    alerts,
    analyze,
    backup,
    export,
    files,
    grafana,
    iv,
    keys,
    log,
    plan,
    services,
    setup,
    simulate,
)

app = typer.Typer(
    help="A streaming monitor for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# In the order in which a new user meets them.
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": services.demo,
    "init": setup.init,
    "check": setup.check,
    "up": services.up,
    "serve": services.serve,
    "analyze": analyze.command,
    "convert": files.convert,
    "import": files.import_,
    "replay": files.replay,
    "export": export.command,
    "plan": plan.command,
    "log": log.command,
    "iv": iv.command,
    "keys": keys.command,
    "alerts": alerts.command,
    "grafana": grafana.command,
    "backup": backup.make_backup,
    "restore": backup.restore_backup,
    "simulate": simulate.command,
}
for name, command in _COMMANDS.items():
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name)(command)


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
