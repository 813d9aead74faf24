"""Read items from a clean CSV file or a data frame."""

import csv
import os
import re
from typing import Any

import numpy as np

from stockage_core.errors import InputError
from stockage_core.items import RULE_DEFAULTS, TEXT_DEFAULTS, History, Items
from stockage_core.read_options import NO_OPTIONS, ReadOptions


def read_columns(source: Any) -> dict[str, Any]:
    """Each header's cells."""
    if not isinstance(source, str | os.PathLike):
        return {str(name): list(source[name]) for name in source.columns}
    try:
        with open(source, newline="", encoding="utf-8-sig") as file:
            return {cells[0]: cells[1:] for cells in zip(*csv.reader(file), strict=True)}
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {source}: {error}") from None


def read_items(source: Any, options: ReadOptions = NO_OPTIONS) -> Items:
    """Items from a path or a data frame."""
    table = read_columns(source)
    try:
        periods = sorted(name for name in table if re.fullmatch(r"\d{4}-\d\d(-\d\d)?", name))
        history = None
        if periods:
            units = np.array([[np.nan if c == "" else float(c) for c in table[name]] for name in periods]).T
            starts = np.array(periods, "datetime64").astype("datetime64[D]")
            history = History("month" if len(periods[0]) == 7 else "week", starts, units.copy())
        lead_time = table["lead_time_days"] if options.lead_time_days is None else options.lead_time_days
        return Items.of(
            [str(name) for name in table["item"]],
            table["unit_price"],
            lead_time,
            demand=None if history else table["demand"],
            history=history,
            **{name: table[name] for name in (*TEXT_DEFAULTS, *RULE_DEFAULTS) if name in table},
        )
    except (KeyError, ValueError) as error:
        raise InputError(f"cannot read {source}: {error!r}") from None
