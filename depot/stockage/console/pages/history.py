"""History: every version, totals over time, and rollback."""

from starlette.responses import Response

from stockage.console.pages.preview import plan_values, published
from stockage.console.trend import trend
from stockage.console.visit import Visit
from stockage_core.limits import MEASURES

PAGE_ROWS = 25


async def history(visit: Visit) -> Response:
    versions = await visit.operations.history()
    pages = max(-(-len(versions) // PAGE_ROWS), 1)
    page = min(visit.form.page(), pages)
    shown = versions[(page - 1) * PAGE_ROWS :][:PAGE_ROWS]
    trends = {name: trend(shown[::-1], name) for name in MEASURES} if len(shown) > 1 else None
    latest = versions[0] if versions else None
    return visit.render("history", versions=shown, trends=trends, latest=latest, page=page, pages=pages)


async def version(visit: Visit) -> Response:
    operations, form, number = visit.operations, visit.form, visit.request.path_params["version"]
    plan, versions = await operations.plan_of(number), await operations.history()
    if visit.posted:
        with form.checking("note"):
            return await published(visit, await operations.rollback(number, visit.operator, form.note()))
    shown = next(each for each in versions if each.version == number)
    return visit.render("version", version=shown, latest=versions[0], **await plan_values(visit, plan))
