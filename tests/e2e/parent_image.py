"""A stand-in for an ordinary Python image, made of this machine's Python, since tests may not pull one."""

import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from importlib import metadata
from pathlib import Path

from tests import wheels

REPOSITORY = "stockage-test-parent"
TOOLS = ("sh", "cat", "install", "rm")  # what the Dockerfiles, the Compose file and the docs run
VENV = "/opt/venv"

_SETTINGS = f"ENV PATH={VENV}/bin:/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"
_WHEELS_MAY_NEED = re.compile(
    r"/lib(stdc\+\+|gcc_s|z|m|dl|rt|util|pthread|resolv|nss_dns|nss_files)\.so\.\d+$"
)
_UNUSED = {"site-packages", "dist-packages", "test", "idlelib", "tkinter", "ensurepip", "lib2to3"}


def parent_image(client):
    """The image's tag. It holds none of Stockage's code, and is kept for as long as its inputs stand."""
    needed = wheels.installed([*wheels.TO_RUN, *wheels.TO_BUILD])
    inputs = [sys.version, sys.base_prefix, metadata.version("pip"), [(d.name, d.version) for d in needed]]
    recipe = Path(__file__).read_bytes() + Path(wheels.__file__).read_bytes()
    version = hashlib.sha256(repr(inputs).encode() + recipe).hexdigest()[:12]
    tag = f"{REPOSITORY}:{version}"
    if not client.images.list(tag):
        with tempfile.TemporaryDirectory() as scratch:
            archive = Path(scratch, "root.tar")
            with tarfile.open(archive, "w", dereference=True) as tar:
                _add_system(tar)
                for distribution in needed:
                    wheel = wheels.pack(distribution, Path(scratch))
                    tar.add(wheel, f"wheels/{wheel.name}", filter=_public)
                    wheel.unlink()
            client.api.import_image_from_file(str(archive), REPOSITORY, version, changes=[_SETTINGS])
    return tag


def _add_system(tar):
    python = Path(sys.executable).resolve()
    library = list(_standard_library())
    tools = {f"/bin/{name}": shutil.which(name) for name in TOOLS}
    linked = [python, *tools.values(), *(file for file in library if file.suffix == ".so")]
    files = {str(each): each for each in (python, *library, *_shared_libraries(linked))} | tools
    pip, site = (
        metadata.distribution("pip"),
        f"{VENV}/lib/python{sysconfig.get_python_version()}/site-packages",
    )
    files |= {f"{site}/{file}": file.locate() for file in pip.files if file.parts[0] != ".."}
    files["/etc/ld.so.cache"] = "/etc/ld.so.cache"

    for folder in sorted(
        {str(up) for name in files for up in Path(name).parents} | {f"{VENV}/bin", "/wheels"}
    ):
        _add_entry(tar, folder, type=tarfile.DIRTYPE, mode=0o755)
    _add_entry(tar, "/tmp", type=tarfile.DIRTYPE, mode=0o1777)
    for name, source in files.items():
        if os.path.exists(source):
            tar.add(source, name, filter=_public)
    # A virtual environment takes installs the same way, whoever packaged this Python.
    _add_entry(tar, f"{VENV}/bin/python", type=tarfile.SYMTYPE, linkname=str(python))
    _add_entry(tar, f"{VENV}/pyvenv.cfg", f"home = {python.parent}\ninclude-system-site-packages = false\n")
    _add_entry(tar, "/etc/passwd", "root:x:0:0::/root:/bin/sh\n")
    _add_entry(tar, "/etc/group", "root:x:0:\n")


def _standard_library():
    for folder, folders, names in os.walk(sysconfig.get_path("stdlib")):
        folders[:] = [name for name in folders if name not in _UNUSED and not name.startswith("config-")]
        yield from (Path(folder, name) for name in names if ".opt-" not in name)


def _shared_libraries(programs):
    def listing(*command):
        return subprocess.run(command, capture_output=True, text=True).stdout

    linked = re.findall(r"(/\S+) \(0x", listing("ldd", *programs))
    known = re.findall(r"=> (/\S+)", listing(shutil.which("ldconfig") or "/sbin/ldconfig", "-p"))
    return {os.path.normpath(each) for each in (*linked, *filter(_WHEELS_MAY_NEED.search, known))}


def _public(entry):
    entry.uid = entry.gid = 0
    entry.mode = 0o755 if entry.mode & 0o100 else 0o644
    entry.mtime = int(entry.mtime)
    return entry


def _add_entry(tar, name, text="", **attributes):
    entry, data = tarfile.TarInfo(name.lstrip("/") or "."), text.encode()
    entry.size = len(data)
    for attribute, value in attributes.items():
        setattr(entry, attribute, value)
    tar.addfile(entry, io.BytesIO(data))
