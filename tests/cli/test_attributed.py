import io

import pandas as pd
import pytest


@pytest.fixture
def files(tmp_path):
    edges, values = tmp_path / "edges.csv", tmp_path / "values.csv"
    edges.write_text("src,dst,weight\na,h,2\nb,h,1\nb,c,1\nc,d,1\n")
    values.write_text("vertex,value,age\na,1,0\nb,1,0\nz,0.5,9\n")
    return edges, values


def printed(run):
    assert run.exit_code == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout))


def test_every_vertex_is_ranked(cli, files):
    run = cli("attributed", *files, "--format", "csv")
    assert list(printed(run).columns) == ["vertex", "level", "eta", "score"]
    assert list(printed(run).vertex) == list("abzhcd")
    assert "6 vertices in 5 levels." in run.stderr


def test_a_selection_is_printed_and_saved(cli, files, tmp_path):
    run = cli("attributed", *files, "--max-size", 5, "--format", "csv", "--out", tmp_path / "out")
    assert dict(printed(run)[["vertex", "component"]].to_numpy()) == {
        "a": 0,
        "b": 0,
        "h": 0,
        "z": 1,
    }
    assert "Selected 4 in 2 components" in run.stderr
    saved = {path.name for path in (tmp_path / "out").iterdir()}
    assert saved == {"vertices.csv", "levels.csv", "selected.csv"}


def test_weights_count_only_when_named(cli, files):
    for options, eta in [((), 0.9), (("--weight", "weight"), 0.8)]:
        table = printed(cli("attributed", *files, "--connectivity", 0.1, "--format=csv", *options))
        assert table.set_index("vertex").eta["a"] == pytest.approx(eta)


def test_more_columns_and_a_fill(cli, files):
    assert printed(cli("attributed", *files, "--also", "age", "--format=csv")).vertex[0] == "z"
    assert printed(cli("attributed", *files, "--fill", 5, "--format=csv")).vertex[0] == "c"


def test_a_size_too_small_says_what_would_fit(cli, files):
    run = cli("attributed", *files, "--connectivity", 0, "--max-size", 1)
    assert run.exit_code == 0
    assert "the first level alone has 2 vertices" in run.stderr


@pytest.mark.parametrize("option", ["--connectivity", "--max-size"])
def test_a_negative_option_is_named(cli, files, option):
    run = cli("attributed", *files, f"{option}=-1")
    assert run.exit_code == 2
    assert f"{option} must be" in run.stderr


def test_a_column_given_twice_is_refused(cli, files):
    run = cli("attributed", *files, "--value", "age", "--also", "age")
    assert run.exit_code == 2
    assert "not 'age' again" in run.stderr
