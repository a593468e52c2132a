"""These tests need a process of their own, under Numba's simulator: `make test-cuda` starts it."""

import os
import sys
from pathlib import Path

import pytest

from tests.cuda.card import CARD

if os.environ.get("NUMBA_ENABLE_CUDASIM") == "1":
    from tests.cuda import simulator

    pytest.register_assert_rewrite("tests.cuda.harness")
    sys.path.insert(0, str(Path(__file__).parent / "standins"))
    simulator.install()
else:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(autouse=True)
def card():
    """Give the simulated card, as new."""
    CARD.reset()
    return CARD


@pytest.fixture
def cuda():
    """Give the CUDA back end."""
    from gpuanom.backend import get_backend

    return get_backend("cuda")
