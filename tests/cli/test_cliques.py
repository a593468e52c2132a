import io

import pandas as pd
import pytest

from tests.reference import clique_graphs as graphs


@pytest.fixture
def log(tmp_path):
    graphs.cliques("abc", "abcd", "abcd xyz").to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def table(cli, *arguments):
    run = cli("cliques", *arguments, "--format", "csv")
    assert run.exit_code == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout))


def test_events_are_printed_with_their_members_and_saved(cli, log, tmp_path):
    run = cli("cliques", log, "--every", 1, "--out", tmp_path / "out")
    assert "grown" in run.stdout
    assert "a, b, c, d" in run.stdout
    saved = {path.stem for path in (tmp_path / "out").iterdir()}
    assert saved == {"events", "members", "links", "counts"}


def test_each_table(cli, log):
    assert table(cli, log, "--every", 1).to_numpy().tolist() == [[1, 1, "grown", 1, 4]]
    assert table(cli, log, "--every", 1, "--min-size", 4)["kind"].tolist() == ["born"]
    assert table(cli, log, "--every", 1, "--show", "counts")["grown"].tolist() == [0, 1, 0]
    assert table(cli, log, "--every", 1, "--show", "cliques")["vertex"].sum() == "abcabcdabcdxyz"


def test_a_single_snapshot_has_its_cliques_listed(cli, tmp_path):
    graphs.cliques("abc cde").drop(columns="time").to_csv(tmp_path / "static.csv", index=False)
    lines = cli("cliques", tmp_path / "static.csv").stdout.splitlines()
    assert sorted(line[-7:] for line in lines[-2:]) == ["a, b, c", "c, d, e"]


@pytest.mark.parametrize(
    ("option", "value"), [("--min-size", 0), ("--max-cliques", 1), ("--show", "everything")]
)
def test_errors_name_the_option(cli, log, option, value):
    run = cli("cliques", log, "--every", 1, option, value)
    assert (run.exit_code, run.stdout) == (2, "")
    assert option in run.stderr
