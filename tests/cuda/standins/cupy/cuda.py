"""One card, whose streams do everything at once."""

from types import SimpleNamespace

from tests.cuda import wheels
from tests.cuda.card import CARD


class Stream:
    @wheels.obeys("cupy.cuda.Stream")
    def __init__(self, null=False, non_blocking=False):
        self.ptr = 0 if null else id(self)

    @property
    def done(self):
        CARD.busy_polls -= 1
        return CARD.busy_polls < 0

    @wheels.obeys("cupy.cuda.Stream")
    def synchronize(self):
        pass

    def __enter__(self):
        _entered.append(self)
        return self

    def __exit__(self, *error):
        _entered.pop()


Stream.null = Stream(null=True)
_entered = [Stream.null]


class Device:
    id = 0
    compute_capability = "75"

    @property
    def attributes(self):
        return {"MultiProcessorCount": 2}


@wheels.obeys("cupy.cuda")
def is_available():
    return True


@wheels.obeys("cupy.cuda")
def get_current_stream():
    return _entered[-1]


@wheels.obeys("cupy.cuda.runtime")
def getDeviceCount():
    return 1


@wheels.obeys("cupy.cuda.runtime")
def getDeviceProperties(device):
    return {"name": b"Simulator", "major": 7, "minor": 5}


@wheels.obeys("cupy.cuda.runtime")
def driverGetVersion():
    return 12090


@wheels.obeys("cupy.cuda.runtime")
def memGetInfo():
    return CARD.free, CARD.total


runtime = SimpleNamespace(
    **{f.__name__: f for f in (getDeviceCount, getDeviceProperties, driverGetVersion, memGetInfo)}
)
