import io

import pandas as pd
import pytest

import gpuanom as ga


@pytest.fixture
def files(tmp_path):
    """A graph, and readings that fall in a patch."""
    planted = ga.datasets.moving_patch("grid", 100, 60, size=10, duration=4, shift=8)
    planted.edges.to_csv(tmp_path / "edges.csv", index=False)
    planted.pvalues.to_csv(tmp_path / "pvalues.csv", index=False)
    speeds = planted.pvalues.rename(columns={"pvalue": "speed"})
    speeds.to_csv(tmp_path / "speeds.csv", index=False)
    return tmp_path


def table(run):
    assert run.exit_code == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout))


@pytest.mark.parametrize("source", [["pvalues.csv"], ["speeds.csv", "--tail", "lower"]])
def test_scans_pvalues_or_readings(cli, files, source):
    options = "--permutations", "4", "--format", "csv", "--out", files / "out"
    found = table(cli("scan", files / "edges.csv", files / source[0], *source[1:], *options))
    assert found.loc[0, ["start", "end", "pvalue"]].tolist() == [28, 31, 0.2]
    assert len(pd.read_csv(files / "out" / "members.csv")) == found["size"][0]
    assert len(pd.read_csv(files / "out" / "pvalues.csv")) == 6000


def test_refuses_a_tail_for_pvalues(cli, files):
    run = cli("scan", files / "edges.csv", files / "pvalues.csv", "--tail", "lower")
    assert run.exit_code == 2
    assert "p-values already" in run.stderr


@pytest.mark.parametrize(
    ("name", "options", "least"),
    [
        ("bwsn", ["--where", "noise=4"], 1200),
        ("los-loop", ["--tail", "lower"], 1000),
        ("hungary-chickenpox", ["--period", "52"], 10),
    ],
)
def test_public_data(cli, data_path, name, options, least):
    paths = data_path(name), data_path(name, "readings")
    found = table(cli("scan", *paths, *options, "--permutations", "0", "--format", "csv"))
    assert found["significant"][0] >= least
