"""Entry point of the `stockage` command."""

import importlib
import os
import sys

import typer

from stockage_core.errors import StockageError

# Each module adds its commands in `register(app)`.
COMMAND_MODULES = ("planning", "actions", "studies", "depot")


def build_app() -> typer.Typer:
    """The command tree."""
    app = typer.Typer(
        help="Decide how many spare parts to stock: limit two of investment, backorder rate and "
        "orders a year, and minimise the third.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # Rich's help screens would triple the start-up time
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in COMMAND_MODULES:
        importlib.import_module(f"stockage.cli.{name}").register(app)
    return app


def main() -> None:
    """Run the command; a refusal is one message and exit code 1."""
    # The solver has threads of its own, and idle ones in the linear algebra library spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="stockage")
    except StockageError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
