"""Runs the unmodified openopc2 gateway on loopback, with Windows' COM layer simulated.

It runs in openopc2's own environment and imports nothing of Linewalker. Its options are one JSON argument; each line
on standard input is a command, answered by a line that starts with "= ".
"""

import json
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from openopc2 import da_client, da_com, gateway_server

OPTIONS = json.loads(sys.argv[1])
SERVER = "Test.Plant.1"
UNKNOWN_ITEM, FROM_DEVICE = -1073479673, 2  # OPC_E_UNKNOWNITEMID, OPC_DS_DEVICE

items = {"Counter": None}  # item: (value, quality, stamp)
plant = SimpleNamespace(failing=False, frozen=False, counts=[], calls=set(), groups=0)


class ComError(Exception):
    def __init__(self, text):
        super().__init__(-2147023174, text, None, None)


def now():
    return datetime.now(UTC) + timedelta(seconds=OPTIONS.get("clock_offset", 0))


def read(item):
    """Counter goes up by one at each read, so that a lost poll shows."""
    if item != "Counter":
        return items[item]
    stamp = now()
    plant.counts.append(stamp.isoformat())
    return len(plant.counts) - 1, 192, stamp


class Group(list):
    """An OPCGroup, and its OPCItems. COM arrays count from one."""

    def __init__(self, name):
        self.Name, self.OPCItems = name, self

    def Validate(self, count, names):
        return [0 if name in items else UNKNOWN_ITEM for name in names[1:]]

    def AddItems(self, count, names, handles):
        self.extend(SimpleNamespace(ServerHandle=name) for name in names[1:])
        return names[1:], [0] * count

    def SyncRead(self, source, count, handles):
        plant.calls.add("read device" if source == FROM_DEVICE else "read cache")
        while plant.frozen:
            time.sleep(0.05)
        if plant.failing:
            raise ComError("The RPC server is unavailable.")
        values, qualities, stamps = zip(*map(read, handles[1:]), strict=True)
        return values, [0] * count, qualities, stamps

    def SyncWrite(self, *_):
        plant.calls.add("write")


class Groups(dict):
    def Add(self, name="anonymous"):
        plant.groups += 1
        self[name] = Group(name)
        return self[name]

    def Remove(self, name):
        plant.groups -= 1
        del self[name]

    GetOPCGroup = dict.__getitem__


class Browser(list):
    Organization = 2  # flat

    def MoveToRoot(self):
        pass

    def ShowLeafs(self, flat):
        self[:] = items


class Automation:
    ClientName = ServerName = VendorInfo = ""
    MajorVersion = MinorVersion = BuildNumber = 1
    ServerState = 6  # OPCDisconnected
    StartTime = CurrentTime = property(lambda _: now())
    CreateBrowser = Browser

    def __init__(self, *_):
        self.OPCGroups = Groups()

    def Connect(self, server, host):
        if server != SERVER:
            raise ComError("Invalid class string")
        self.ServerState = OPTIONS.get("state", 1)

    def Disconnect(self):
        self.ServerState = 6

    def GetOPCServers(self, host):
        return [SERVER]


def set_item(item, value, quality=192, whole_second=False):
    stamp = now()
    items[item] = (
        float(value) if value == "nan" else value,
        quality,
        stamp.replace(microsecond=0) if whole_second else stamp,
    )


COMMANDS = {
    "set": set_item,
    "be": lambda **state: vars(plant).update(state),
    "counts": lambda: plant.counts,
    "calls": lambda: sorted(plant.calls),
    "groups": lambda: plant.groups,
}

for module in (da_client, da_com):
    module.pythoncom = SimpleNamespace(com_error=ComError, CoInitialize=lambda: None)
    module.pywintypes = SimpleNamespace(TimeType=datetime)
    module.win32com = SimpleNamespace(client=SimpleNamespace(gencache=SimpleNamespace(EnsureDispatch=Automation)))
    module.win32event = SimpleNamespace(CreateEvent=lambda *_: None)

answers, sys.stdout = sys.stdout, sys.stderr  # the gateway prints and logs to standard output
daemon = gateway_server.main("127.0.0.1", OPTIONS["port"])
threading.Thread(target=daemon.requestLoop, daemon=True).start()
print("= null", file=answers, flush=True)
for line in sys.stdin:
    command = json.loads(line)
    print("=", json.dumps(COMMANDS[command.pop("name")](**command)), file=answers, flush=True)
