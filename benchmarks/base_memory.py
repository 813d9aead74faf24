"""A base's peak resident memory with 20,000 synthetic items and 48 months of history, over TLS.

One base process reads, uploads, levels, and then follows two changes of its items file.
"""

import argparse
import tempfile
from pathlib import Path

import psutil

from benchmarks.loopback import Fleet, peak_megabytes, wait_for
from stockage.synthetic import SHAPES, synthetic_account

TARGET_MB = 128


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=20_000)
    parser.add_argument("--shape", choices=SHAPES, default="lumpy")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:

        def write(count: int, seed: int) -> None:
            fleet.write_items(
                "main", synthetic_account(count, arguments.shape, periods=48, seed=seed).columns()
            )

        def measure(stage: str, event: str, count: int) -> float:
            wait_for(lambda: len(fleet.events("main", event)) >= count, stage, 540)
            peak, used = peak_megabytes(base.pid), sum(base.cpu_times()[:2])
            print(f"{stage:<34}{peak:6.1f} MB at most so far, {used:5.1f} s of processor time", flush=True)
            return peak

        fleet.start_depot()
        write(arguments.items, 0)
        fleet.start_base("main")
        base = psutil.Process(fleet.processes["main"].pid)
        measure("Read and uploaded", "uploaded", 1)
        fleet.call("Reoptimize", limits={"backorder_rate": 0.05, "orders_per_year": arguments.items})
        measure("Levelled", "levelled", 1)
        for change in (1, 2):
            write(arguments.items, change)
            peak = measure(f"Change {change}: relevelled and uploaded", "uploaded", 1 + change)
    print(f"The peak is {peak / TARGET_MB:.0%} of the target of {TARGET_MB} MB")
    raise SystemExit(peak > TARGET_MB)


if __name__ == "__main__":
    main()
