"""Single values that outlive a restart: identity, limits, settings, schedule and the last run."""

import json
import time
from datetime import datetime
from sqlite3 import Connection
from typing import Any

from stockage.service.records import Run, ScopeLimits, limits_from, plain
from stockage.service.schedule import Schedule
from stockage_core.errors import InputError
from stockage_core.limits import Limits, Scope
from stockage_core.settings import Settings


def get(db: Connection, key: str, default: Any = None) -> Any:
    row = db.execute("SELECT json FROM kept WHERE key = ?", (key,)).fetchone()
    return json.loads(row[0]) if row else default


def put(db: Connection, key: str, value: Any) -> None:
    db.execute("INSERT OR REPLACE INTO kept VALUES (?, ?)", (key, json.dumps(plain(value))))


def depot_id(db: Connection) -> str:
    return str(get(db, "depot_id"))


def limits(db: Connection) -> dict[Scope, Limits]:
    return {each.scope: each.limits for each in limits_from(get(db, "limits", []))}


def set_limits(db: Connection, scope: Scope, new: Limits | None) -> None:
    """Set or clear one scope's standing limits."""
    standing = limits(db)
    if new is not None:
        standing[scope] = new
    elif standing.pop(scope, None) is None:
        raise InputError(f"there are no standing limits for {scope} to clear")
    if not standing and schedule(db):
        raise InputError("the schedule needs standing limits; clear the schedule first")
    put(db, "limits", [ScopeLimits(scope, standing[scope]) for scope in sorted(standing)])


def settings(db: Connection) -> Settings:
    values = get(db, "settings", {})
    if values.get("prior_range"):
        values["prior_range"] = tuple(values["prior_range"])
    return Settings(**values)


def schedule(db: Connection) -> Schedule | None:
    values = get(db, "schedule")
    return Schedule(**values) if values else None


def set_schedule(db: Connection, new: Schedule | None) -> None:
    """Replace the schedule. Times before now do not count as missed under a new timing."""
    if new and not limits(db):
        raise InputError("a schedule needs standing limits; set those first (`stockage depot limits`)")
    old = schedule(db)
    if new and not (old and (old.cron, old.time_zone) == (new.cron, new.time_zone)):
        put(db, "scheduled_until", time.time())
    put(db, "schedule", new)


def next_run(db: Connection) -> datetime | None:
    """The first scheduled time that has not had its run. It is in the past if that run is due."""
    timing = schedule(db)
    return next(iter(timing.next_runs(1, get(db, "scheduled_until"))), None) if timing else None


def last_run(db: Connection) -> Run | None:
    values = get(db, "last_run")
    return Run(**values | {"finished_at": datetime.fromisoformat(values["finished_at"])}) if values else None
