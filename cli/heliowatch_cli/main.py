"""The `heliowatch` command."""

import importlib
import pkgutil
import sys

import typer

from heliowatch.errors import UserError
from heliowatch_cli import commands

app = typer.Typer(
    help="A streaming monitor for solar plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for module in pkgutil.iter_modules(commands.__path__):
    app.command(module.name.rstrip("_"))(
        importlib.import_module(f"{commands.__name__}.{module.name}").command
    )


@app.callback()
def _subcommands() -> None:
    pass


def main() -> None:
    try:
        app()
    except UserError as error:
        print(f"heliowatch: {error}", file=sys.stderr)
        sys.exit(1)
