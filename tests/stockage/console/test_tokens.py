"""`stockage depot token`."""

import json
from functools import cache

import pytest
import typer
from typer.testing import CliRunner

from stockage.cli import depot
from stockage_core.errors import StockageError


@cache
def depot_commands():
    app = typer.Typer()
    depot.register(app)
    return app


def token(state, *words):
    command = ["depot", "token", *words, "--state", str(state)]
    return CliRunner().invoke(depot_commands(), command, catch_exceptions=False).stdout


def test_a_token_is_issued_listed_and_revoked_while_the_depot_runs(start):
    site = start()
    secret = json.loads(token(site.state, "ann", "--json"))["token"]
    ann = site.visitor().sign_in(secret)
    assert token(site.state).startswith("ann: until") and secret not in token(site.state, "--json")
    stored = [path for path in site.state.iterdir() if path.name.startswith("depot.sqlite")]
    assert stored and not any(secret[5:].encode() in path.read_bytes() for path in stored)
    token(site.state, "ann", "--revoke")
    assert ann.get("/").url.path == "/sign-in"
    assert token(site.state) == "No operator has a token.\n"


def test_bad_requests_name_their_cause(start, tmp_path):
    state = start().state
    for words, cause in {
        ("bob", "--revoke"): "no operator named 'bob' has a token",
        ("--revoke",): "needs the operator's NAME",
        ("ann", "--days", "0"): "must last more than 0",
        ("ann", "--days", "nan"): "must last more than 0",
        ("(schedule)",): "choose another",
        (" ann",): "cannot be a name",
    }.items():
        with pytest.raises(StockageError, match=cause):
            token(state, *words)
    with pytest.raises(StockageError, match="holds no depot"):
        token(tmp_path / "elsewhere", "ann")
