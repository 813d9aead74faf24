"""`stockage depot`: the command group."""

import typer

from stockage.cli import depot_machine, depot_operators, depot_tokens

_COMMANDS = (
    depot_machine.init,
    depot_machine.issue,
    depot_tokens.token,
    depot_machine.serve,
    depot_operators.status,
    depot_operators.reoptimize,
    depot_operators.approve,
    depot_operators.history,
    depot_operators.rollback,
    depot_operators.limits,
    depot_operators.schedule,
    depot_operators.settings,
    depot_operators.retire,
    depot_operators.revoke,
    depot_machine.backup,
    depot_machine.restore,
    depot_operators.health,
)


def register(app: typer.Typer) -> None:
    """Add the group."""
    group = typer.Typer(help="Run a depot, which optimises across its bases.", no_args_is_help=True)
    for command in _COMMANDS:
        group.command()(command)
    app.add_typer(group, name="depot")
