"""Choose: the trade-off curves, two limits, and the progress of their solve."""

import asyncio
from typing import Any

from starlette.responses import Response

from stockage.console.forms import as_typed
from stockage.console.rendering import link, sentence
from stockage.console.visit import Visit
from stockage.service.jobs import JOBS_KEPT, Job
from stockage.service.records import Preview
from stockage.service.review import open_previews
from stockage.studies.curves_chart import curves_svg
from stockage.studies.sweep import Point
from stockage_core.errors import InfeasibleError, StockageError
from stockage_core.limits import MEASURES, Limits, Scope

_PATIENCE_SECONDS = 0.4


async def choose(visit: Visit) -> Response:
    form, previewing = visit.form, visit.console.previewing
    if visit.posted and (limits := form.limits()):
        return visit.go(link("/choose", run=_start(visit, limits).id))
    status = await visit.operations.status()
    job = next((each for each in previewing if each.id == form["run"]), None)
    run = job.state if job else "lost" if form["run"] else None
    if job:
        form.values |= as_typed(previewing[job])
        if run == "done":
            return visit.go(f"/previews/{(await job.result()).id}")
        if run == "failed":
            await _show_failure(visit, job)
    elif not visit.posted and not any(name in form.values for name in MEASURES):
        known = [*(status.in_force.limits if status.in_force else ()), *status.limits]
        form.values |= as_typed(next((each.limits for each in known if each.scope == Scope()), None))
    items = sum(base.items for base in status.bases if not base.retired)
    return visit.render(
        "choose",
        status=status,
        items=items,
        job=job,
        run=run,
        own_limits=[each for each in status.limits if each.scope != Scope()],
        previews=await visit.operations.read(open_previews),
        **await _curves(visit),
    )


async def curves(visit: Visit) -> Response:
    """Start or cancel the tracing."""
    fleet_curves = visit.console.curves
    if visit.form["action"] != "cancel":
        fleet_curves.trace(visit.operator)
    elif fleet_curves.job:
        fleet_curves.job.cancel()
        await fleet_curves.job.wait(5)
    return visit.go("/choose")


def point_link(point: Point) -> str:
    """Following it only fills in the form, as a link must start no solve. The script then submits that."""
    return link("/choose", **as_typed(Limits(None, point.backorder_rate_limit, point.orders_limit)))


def _start(visit: Visit, limits: Limits) -> Job[Preview]:
    """A second click joins the solve that the first one started."""
    previewing = visit.console.previewing
    for job, asked in previewing.items():
        if (job.state, job.author, asked) == ("running", visit.operator, limits):
            return job
    job = visit.operations.start_preview(limits, visit.operator)
    previewing[job] = limits
    for old in list(previewing)[:-JOBS_KEPT]:
        del previewing[old]
    return job


async def _show_failure(visit: Visit, job: Job[Preview]) -> None:
    try:
        await job.result()
    except StockageError as error:
        visit.form.faults["limits"] = sentence(str(error))
        if isinstance(error, InfeasibleError):
            visit.form.faults |= {name: "Too tight." for name in error.nearest if visit.form[name]}


async def _curves(visit: Visit) -> dict[str, Any]:
    fleet_curves = visit.console.curves
    if not visit.refreshing:
        await fleet_curves.freshen(visit.operator)
    # The job is looked at first: if it ends meanwhile, the page refreshes once more and misses nothing.
    chart, failure, job = None, None, fleet_curves.job
    tracing = job if job and job.state == "running" else None
    kept, today = await fleet_curves.last(), await fleet_curves.today()
    if kept:
        curves = kept.curves
        chart = await visit.console.charts.within(
            _PATIENCE_SECONDS,
            (curves, today),
            lambda: asyncio.to_thread(curves_svg, curves, point_link, today),
        )
    if job and job.state == "failed":
        try:
            await job.result()
        except StockageError as error:
            failure = sentence(str(error))
    return {
        "kept": kept,
        "chart": chart,
        "today": today,
        "tracing": tracing,
        "tracing_failure": failure,
        "point_link": point_link,
    }
