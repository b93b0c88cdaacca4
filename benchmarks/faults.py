"""A long run of random faults at a site with a leak: `python -m benchmarks.faults`. It takes about half an hour."""

import argparse
import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.faults.site import Site
from tests.faults.trial import run_trial
from tests.servers import HOW_TO_GET_INFLUXD, Influx, find_influxd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=90, help="of one to three faults; each takes about 20 s")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the logs and the historian")
    options = parser.parse_args()
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).absolute()
        influx = Influx(find_influxd() or sys.exit(f"No InfluxDB: {HOW_TO_GET_INFLUXD}."), folder / "influx")
        try:
            with Site(folder, influx, options.seed) as site:
                began = time.monotonic()
                figures = run_trial(site, options.rounds, options.seed, partial(print, flush=True))
        finally:
            influx.stop()
    print(f"\nminutes: {(time.monotonic() - began) / 60:.1f}\nfaults in all: {figures.faults.total()}")
    for name, figure in vars(figures).items():
        print(f"{name}: {len(figure)} {figure[:10]}" if isinstance(figure, list) else f"{name}: {figure}")
    sys.exit(bool(figures.lost or figures.doubled or figures.undelivered or figures.leaks != 1))


if __name__ == "__main__":
    main()
