"""The images of deploy/, and one fleet of containers that every test leaves whole."""

import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import docker
import pytest
from testcontainers.core.config import testcontainers_config

from tests.e2e.containers import Fleet
from tests.e2e.parent_image import REPOSITORY, parent_image
from tests.wheels import ROOT

KINDS = ("depot", "base")
KEPT = "stockage-test-{}:dependencies"


def kept_images(client):
    """What earlier runs left as a cache, children first."""
    return [each for name in (*map(KEPT.format, KINDS), REPOSITORY) for each in client.images.list(name)]


@pytest.fixture(scope="module")
def client(require):
    require(
        "docker", sys.platform == "linux", "the parent image is made of the host's Python, so needs Linux"
    )
    client, problem = None, ""
    try:
        client = docker.from_env(timeout=600)
        client.ping()
    except (docker.errors.DockerException, OSError) as error:
        problem = f"Docker does not answer: {error}"
    require("docker", not problem, problem)
    testcontainers_config.ryuk_disabled = True  # it would be pulled; the fixtures clean up instead
    with closing(client):
        yield client


@pytest.fixture(scope="module")
def images(client):
    """Images of the working tree. Only the layers below Stockage's own code are kept for the next run."""
    earlier = kept_images(client)
    parent, run = parent_image(client), uuid.uuid4().hex[:12]
    tags = {kind: f"stockage-test-{kind}:{run}" for kind in KINDS}

    def build(kind):
        recipe = {
            "path": str(ROOT),
            "dockerfile": f"deploy/{kind}.Dockerfile",
            "buildargs": {"PARENT": parent},
        }
        recipe |= {"network_mode": "none", "rm": True, "forcerm": True}
        try:
            client.images.build(tag=KEPT.format(kind), target="dependencies", **recipe)
            client.images.build(tag=tags[kind], **recipe)
        except docker.errors.BuildError as error:
            pytest.fail(
                "".join(line.get("stream", "") for line in error.build_log) + error.msg, pytrace=False
            )

    try:
        with ThreadPoolExecutor() as pool:
            list(pool.map(build, KINDS))
        in_use = {client.images.get(parent).id} | {client.images.get(KEPT.format(kind)).id for kind in KINDS}
        for image in earlier:
            if image.id not in in_use:
                with suppress(docker.errors.APIError):  # another run may still need it
                    image.remove()
        yield tags
    finally:
        for tag in tags.values():
            with suppress(docker.errors.ImageNotFound):
                client.images.remove(tag)


@pytest.fixture(scope="module")
def running_fleet(images, tmp_path_factory):
    with ExitStack() as stack:
        yield Fleet(images, tmp_path_factory.mktemp("fleet"), stack)


@pytest.fixture
def fleet(running_fleet):
    """A depot, and three bases that are in step with it. Whatever a test breaks or adds is undone."""
    running_fleet.mend()
    yield running_fleet
    print(running_fleet.logs())  # shown if the test failed
