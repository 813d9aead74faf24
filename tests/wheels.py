"""Wheels packed again from what is installed here, so that tests can install with no network."""

import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
TO_RUN = PYPROJECT["project"]["dependencies"]
TO_BUILD = PYPROJECT["build-system"]["requires"]

_ADDED_BY_PIP = {"INSTALLER", "REQUESTED", "direct_url.json"}


def installed(requirements):
    """The distributions that meet the requirements, with all that they need in turn."""
    found, seen = {}, set()
    waiting = [(Requirement(each), ()) for each in requirements]
    while waiting:
        wanted, extras = waiting.pop()
        if wanted.marker and not any(wanted.marker.evaluate({"extra": each}) for each in ("", *extras)):
            continue
        name = canonicalize_name(wanted.name)
        if (key := (name, frozenset(wanted.extras))) not in seen:
            seen.add(key)
            found[name] = metadata.distribution(name)
            waiting += [(Requirement(each), wanted.extras) for each in found[name].requires or ()]
    return [found[name] for name in sorted(found)]


def own_files(distribution):
    """The files that came from its wheel, less those outside site-packages."""
    return [
        file
        for file in distribution.files
        if file.parts[0] != ".." and file.suffix != ".pyc" and file.name not in _ADDED_BY_PIP
    ]


def pack(distribution, folder):
    """Write a distribution's wheel, uncompressed for speed, and return its path."""
    lines = distribution.read_text("WHEEL").splitlines()
    tags = [line.split()[1].split("-") for line in lines if line.startswith("Tag:")]
    tag = "-".join(".".join(sorted(set(part))) for part in zip(*tags, strict=True))
    name = canonicalize_name(distribution.name).replace("-", "_")
    path = folder / f"{name}-{distribution.version}-{tag}.whl"
    with zipfile.ZipFile(path, "w", strict_timestamps=False) as wheel:
        for file in own_files(distribution):
            wheel.write(file.locate(), str(file))
    return path
