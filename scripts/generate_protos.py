"""Generate the gRPC code from protos/. With --check, change nothing and fail if it has drifted."""

import argparse
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path("stockage_core/rpc/v1")


def generate() -> dict[str, str]:
    """The text of each generated file, by name."""
    plugins = {
        name: shutil.which(f"protoc-gen-{name}", path=sysconfig.get_path("scripts"))
        for name in ("mypy", "mypy_grpc")
    }
    if not all(plugins.values()):
        raise SystemExit("The generator is not installed here: pip install -e '.[dev]'")
    sources = sorted(str(PACKAGE / path.name) for path in (ROOT / "protos" / PACKAGE).glob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *sources]
        command += [f"--plugin=protoc-gen-{name}={path}" for name, path in plugins.items()]
        command += [f"--{name}_out={folder}" for name in ("python", "grpc_python")]
        command += [f"--{name}_out=quiet:{folder}" for name in plugins]
        subprocess.run(command, cwd=ROOT / "protos", check=True)
        files = {path.name: path.read_text() for path in (Path(folder) / PACKAGE).iterdir()}
    # policy.proto has no service, so its service stubs would be empty.
    return {name: text for name, text in files.items() if not name.startswith("policy_pb2_grpc")}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    target = ROOT / "shared" / PACKAGE
    wanted = generate()
    present = {path.name: path.read_text() for path in target.glob("*_pb2*.py*")}
    drifted = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if check and drifted:
        print(f"Out of date: {', '.join(drifted)}. Run scripts/generate_protos.py.", file=sys.stderr)
        return 1
    for name in drifted:
        if name in wanted:
            (target / name).write_text(wanted[name])
        else:
            (target / name).unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
