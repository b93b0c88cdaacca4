"""How long `linewalker --help` takes, beside Python doing nothing: python -m benchmarks.start_up"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

RUNS = 20
COMMANDS = {
    "python -c pass": [sys.executable, "-c", "pass"],
    "linewalker --help": [Path(sys.executable).with_name("linewalker"), "--help"],
}


def main() -> None:
    seconds: dict[str, list[float]] = {name: [] for name in COMMANDS}
    for _ in range(RUNS):
        for name, command in COMMANDS.items():
            began = time.perf_counter()
            subprocess.run(command, capture_output=True, check=True)
            seconds[name].append(time.perf_counter() - began)
    for name, taken in seconds.items():
        print(f"{name:20} median {statistics.median(taken):.3f} s, slowest of {RUNS} {max(taken):.3f} s")


if __name__ == "__main__":
    main()
