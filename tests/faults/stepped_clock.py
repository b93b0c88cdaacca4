"""`linewalker` on a machine whose clock a test can step: `python stepped_clock.py FILE ARGUMENTS...`.

FILE holds the clock's error in nanoseconds, as eight bytes. As with a real step, the monotonic clock runs on.
"""

import mmap
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    with Path(sys.argv.pop(1)).open("r+b") as file:
        error = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
    true_time = time.time_ns
    time.time_ns = lambda: true_time() + error[0]
    time.time = lambda: time.time_ns() / 1e9

    from linewalker.cli import main

    main()
