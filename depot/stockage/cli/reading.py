"""The flags that say how to read a planner's files, for every command that reads one."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from stockage_core.read_options import FLAGS, ReadOptions, read_options_from


def _option(field: str) -> Any:
    flag = FLAGS[field]
    return typer.Option(flag.name, metavar=flag.metavar or None, help=flag.help, show_default=False)


@dataclass(frozen=True)
class ReadFlags:
    """ReadOptions as Typer sees them. Flags and help come from there."""

    lead_time_days: Annotated[float | None, _option("lead_time_days")] = None
    lead_time_unit: Annotated[str | None, _option("lead_time_unit")] = None
    columns: Annotated[list[str] | None, _option("columns")] = None
    sheet: Annotated[str | None, _option("sheet")] = None
    encoding: Annotated[str | None, _option("encoding")] = None
    separator: Annotated[str | None, _option("separator")] = None
    decimal: Annotated[str | None, _option("decimal")] = None
    date_order: Annotated[str | None, _option("date_order")] = None
    blanks: Annotated[str | None, _option("blanks")] = None
    drop_bad_rows: Annotated[bool, _option("drop_bad_rows")] = False
    transactions: Annotated[str | None, _option("transactions")] = None
    log_sheet: Annotated[str | None, _option("log_sheet")] = None
    period: Annotated[str | None, _option("period")] = None
    log_start: Annotated[str | None, _option("log_start")] = None
    log_end: Annotated[str | None, _option("log_end")] = None
    issue_types: Annotated[list[str] | None, _option("issue_types")] = None
    return_types: Annotated[list[str] | None, _option("return_types")] = None
    skip_types: Annotated[list[str] | None, _option("skip_types")] = None
    issue_sign: Annotated[str | None, _option("issue_sign")] = None

    def options(self) -> ReadOptions:
        """The checked options."""
        return read_options_from(self)
