"""Fixtures for the whole suite."""

import os
from collections.abc import Callable

import pytest


@pytest.fixture(scope="session")
def require() -> Callable[[str, bool, str], None]:
    """`require(name, available, reason)` skips a test that lacks something, such as "docker".

    The test fails instead where STOCKAGE_REQUIRE, a comma list, has that name: CI may not pass by skipping.
    """

    def check(name: str, available: bool, reason: str) -> None:
        __tracebackhide__ = True
        if available:
            return
        if name in (each.strip() for each in os.environ.get("STOCKAGE_REQUIRE", "").split(",")):
            pytest.fail(f"STOCKAGE_REQUIRE asks for {name}, but {reason}", pytrace=False)
        pytest.skip(reason)

    return check


def pytest_collection_modifyitems(items):
    """Files that start containers and processes go first, so that none is left to run alone at the end."""
    slow = (
        "tests/e2e",
        "tests/fleet",
        "tests/stockage/console/test_browser",
        "tests/test_",
        "tests/stockage/",
    )
    order = [*slow, ""]
    items.sort(key=lambda item: next(at for at, start in enumerate(order) if item.nodeid.startswith(start)))
