import io

import pandas as pd
import pytest

import gpuanom as ga


@pytest.fixture
def log(tmp_path):
    ga.datasets.planted_life_cycles(3, 12, change=0.8).edges.to_csv(
        tmp_path / "log.csv", index=False
    )
    return tmp_path / "log.csv"


def test_prints_the_events_and_saves_every_table(cli, log, tmp_path):
    run = cli("track", log, "--via", "intersection", "--format", "csv", "--out", tmp_path / "out")
    expected = ga.track_communities(pd.read_csv(log), via="intersection")
    assert run.exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.stdout)), expected.events)
    assert {path.stem for path in (tmp_path / "out").iterdir()} == set(expected.tables())


def test_the_table_names_the_members(cli, tmp_path):
    (tmp_path / "log.csv").write_text("src,dst,time\nann,bo,1\nann,bo,2\nbo,cy,2\ndi,ed,1\n")
    _, growth, death = cli(
        "track", tmp_path / "log.csv", "-k", "2", "--every", "1"
    ).stdout.splitlines()
    assert all(word in growth for word in ("growth", "ann", "bo", "cy"))
    assert all(word in death for word in ("death", "di", "ed"))


def test_says_why_there_are_no_events(cli, log):
    assert "smaller --k" in cli("track", log, "--k", "9").stderr
    assert "two windows" in cli("track", log, "--every", "100").stderr


def test_a_bad_option_exits_2(cli, log):
    run = cli("track", log, "--via", "both")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "'union'" in run.stderr
