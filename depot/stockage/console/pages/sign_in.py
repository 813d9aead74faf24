"""Signing in and out."""

import re

from starlette.responses import Response

from stockage.console.visit import Visit

_OWN_PAGE = re.compile(r"/[a-z][a-z0-9/]*(\?[\w%&=+.~*-]*)?", re.ASCII)  # never another site


async def sign_in(visit: Visit) -> Response:
    console, form, client = visit.console, visit.form, visit.request.client
    then = form["then"] if _OWN_PAGE.fullmatch(form["then"]) else "/"
    if visit.posted:
        if cookie := await console.sessions.open(form["token"], client.host if client else ""):
            console.sessions.close(visit.request.cookies.get(console.cookie, ""))
            response = visit.go(then)
            response.set_cookie(
                console.cookie, cookie, secure=console.secure, httponly=True, samesite="strict"
            )
            return response
        form.faults["token"] = "This token is not known. It may be mistyped, expired, replaced or revoked."
    elif visit.session:
        return visit.go(then)
    return visit.render("sign_in", session=None, then=then)


async def sign_out(visit: Visit) -> Response:
    console, response = visit.console, visit.go("/sign-in")
    console.sessions.close(visit.request.cookies[console.cookie])
    response.delete_cookie(console.cookie, secure=console.secure, httponly=True, samesite="strict")
    return response
