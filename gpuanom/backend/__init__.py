"""The two back ends, and the choice between them."""

import os

from gpuanom import checks
from gpuanom.backend.base import Advance, Array, Backend, Column, Frame
from gpuanom.backend.cpu import CPU
from gpuanom.errors import DeviceError

__all__ = ["CPU", "DEVICES", "Advance", "Array", "Backend", "Column", "Frame", "get_backend"]

DEVICES = ("auto", "cpu", "cuda")


def get_backend(device: str = "auto") -> Backend:
    """Give the back end for a device. ``GPUANOM_DEVICE`` says what ``"auto"`` means."""
    if checks.one_of("device", device, DEVICES) == "auto":
        default = os.environ.get("GPUANOM_DEVICE", "").strip().lower() or "auto"
        device = checks.one_of("GPUANOM_DEVICE", default, DEVICES)
    if device == "cuda":
        raise DeviceError("The CUDA back end is not installed.")
    return CPU
