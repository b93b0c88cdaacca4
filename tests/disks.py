"""A small real filesystem that a test may fill or make read-only. Only the test's own processes see it."""

import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from tests.servers import missing


class SmallDisk:
    """A tmpfs over `folder`, in a mount namespace that ends with the `with` block."""

    def __init__(self, folder: Path, megabytes: int) -> None:
        self.folder, self._megabytes = folder, megabytes
        self._filling: tuple[threading.Thread, threading.Event] | None = None

    def __enter__(self) -> Self:
        if not (shutil.which("unshare") and shutil.which("nsenter")):
            missing("unshare", "install util-linux")
        self.folder.mkdir(parents=True, exist_ok=True)
        script = f'mount -t tmpfs -o size={self._megabytes}m tmpfs "$0" && echo mounted && exec cat'
        command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, self.folder]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not self._holder.stdout.readline():
            self.__exit__()
            missing("user namespaces", "allow them, so that `unshare --map-root-user --mount true` works")
        # Put before a command, this runs it where the disk is, under its own process id.
        self.enter = ["nsenter", f"--target={self._holder.pid}", "--user", "--mount", "--preserve-credentials"]
        self.outside = Path(f"/proc/{self._holder.pid}/root{self.folder}")  # the same folder, for any other process
        return self

    def __exit__(self, *_: object) -> None:
        self.free()
        self._holder.communicate()

    def fill(self) -> None:
        """Like a runaway log, it also takes any room that is given back, until `free`."""

        def keep_full(freed: threading.Event) -> None:
            while not freed.wait(0.1):
                self._take_room()

        self._take_room()
        freed = threading.Event()
        self._filling = threading.Thread(target=keep_full, args=(freed,), daemon=True), freed
        self._filling[0].start()

    def free(self) -> None:
        if self._filling:
            (thread, freed), self._filling = self._filling, None
            freed.set()
            thread.join()
            (self.outside / "filler").unlink()

    def _take_room(self) -> None:
        size = shutil.disk_usage(self.outside)
        assert size.total == self._megabytes * 2**20  # never any other disk
        with suppress(OSError), (self.outside / "filler").open("ab", buffering=0) as file:
            file.write(bytes(size.free))

    def remount(self, mode: str) -> None:
        """`ro` or `rw`. Linux refuses `ro` while a file is open for writing."""
        subprocess.run([*self.enter, "mount", "-o", f"remount,bind,{mode}", self.folder], check=True)
