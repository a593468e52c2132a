import pandas as pd
import pytest

from gpuanom.io import decoding


@pytest.fixture
def clean():
    """A log as every spelling of it must come back."""
    times = [
        "2024-01-13 09:05:00",
        "2024-02-03 15:30:20",
        "2024-03-25 00:00:00",
        "2024-12-01 12:00:00",
    ]
    return pd.DataFrame(
        {
            "src": ["José", "007", "NA", "7"],
            "dst": ["Zoë", "7", "null", "José"],
            "time": pd.to_datetime(times).as_unit("us"),
            "weight": [1234.5, 2.25, 3.0, 0.5],
        }
    )


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a few lines span several blocks, as a large file's do."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 64)
