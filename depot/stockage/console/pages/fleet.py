"""The fleet: what is in force, what needs attention, and each base."""

import logging
import shlex
import time

from starlette.responses import Response

from stockage.console.visit import Visit
from stockage.service.status import BaseStatus, Status

log = logging.getLogger(__name__)

UPDATING_SECONDS = 120


async def fleet(visit: Visit) -> Response:
    status, console = await visit.operations.status(), visit.console
    states = {base.name: state_of(base, status) for base in status.bases}
    troubles: dict[str, list[str]] = {}
    for base in status.bases:
        for trouble in base.troubles if states[base.name] == "trouble" else ():
            troubles.setdefault(trouble.message, []).append(base.name)
    assert visit.session is not None
    left = visit.session.token.expires_at.timestamp() - time.time()
    host, _, port = console.depot_address.rpartition(":")
    return visit.render(
        "fleet",
        status=status,
        bases=sorted(
            status.bases, key=lambda base: (base.retired, states[base.name] != "trouble", base.name)
        ),
        states=states,
        troubles=troubles,
        token_ends_soon=left < 7 * 86400,
        jobs=visit.operations.jobs.active,
        previewing=console.previewing,
        secure=console.secure,
        depot=f"{visit.request.url.hostname if host in ('0.0.0.0', '[::]') else host}:{port}",
        state_folder=shlex.quote(str(visit.operations.store.path.parent.absolute())),
    )


async def cancel(visit: Visit) -> Response:
    job = visit.operations.jobs.named(visit.form["run"])
    log.info("%s cancelled a run", visit.operator, extra={"event": "cancelled", "job": job.id})
    job.cancel()
    await job.wait(5)
    if job in visit.console.previewing:
        return visit.go(f"/choose?run={job.id}")
    return visit.go(
        "/", "The run was cancelled." if job.state == "cancelled" else "The run had already ended."
    )


def state_of(base: BaseStatus, status: Status) -> str:
    """A connected base that is taking up a version just published is not yet in trouble."""
    if base.retired:
        return "retired"
    fresh = status.in_force and time.time() - status.in_force.published_at.timestamp() < UPDATING_SECONDS
    if fresh and base.connected and [trouble.code for trouble in base.troubles] == ["behind"]:
        return "updating"
    return "trouble" if base.troubles else "good" if base.up_to_date else "ready"
