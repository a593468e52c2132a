import json
import os
import stat

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gpuanom as ga
from gpuanom.io import atomic_write, save_tables, write_table
from gpuanom.io.write import FORMATS

HOSTILE = ["=cmd()", "+1", "-2+3", "@SUM(A1)", "<script>", "[red]", 'a,"b"\nc', "007", "-5", "Zoë"]


@pytest.mark.parametrize("ending", [*FORMATS, "csv.gz"])
def test_what_is_written_reads_back(ending, clean, as_frame, tmp_path):
    write_table(as_frame(clean), path := tmp_path / f"new/log.{ending}")
    assert_frame_equal(ga.read_edges(path), clean, check_dtype=False)


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("ids", [HOSTILE, [2**63 - 1, -(2**53) - 1]])
def test_ids_and_instants_can_be_kept_exactly(ending, ids, tmp_path):
    time = pd.Timestamp("2024-07-01 10:00:00.000000001", tz="Asia/Kolkata")
    log = pd.DataFrame({"src": ids, "dst": ids[::-1], "time": time})
    write_table(log, path := tmp_path / f"log.{ending}", exact=True)
    assert_frame_equal(ga.read_edges(path, tz="Asia/Kolkata"), log)


def test_spreadsheets_get_no_formulas(tmp_path):
    table = pd.DataFrame({"=name": HOSTILE, "score": -1.5})
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf'=name,score\n'=cmd(),-1.5\n")
    cells = pd.read_csv(tmp_path / "t.csv", dtype="str").iloc[:, 0].tolist()
    assert cells == [f"'{cell}" for cell in HOSTILE[:4]] + HOSTILE[4:]
    write_table(table, tmp_path / "t.xlsx")
    column = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in column] == [
        (id_, "s") for id_ in ["=name", *HOSTILE]
    ]


def test_json_is_strict_and_ids_of_mixed_types_are_spelled(tmp_path):
    table = pd.DataFrame(
        {"vertex": [1, "a", (2, 3)], "score": [0.1 + 0.2, float("nan"), float("inf")]}
    )
    [path] = save_tables({"scores": table}, tmp_path, "json")
    assert json.loads(path.read_text()) == [
        {"vertex": "1", "score": 0.1 + 0.2},
        {"vertex": "a", "score": None},
        {"vertex": "(2, 3)", "score": None},
    ]
    write_table(table[:0], path)
    assert json.loads(path.read_text()) == []


def test_an_unknown_format_is_refused(clean, tmp_path):
    with pytest.raises(ga.InputError, match=r"ending of log\.doc must be one of 'csv'"):
        write_table(clean, tmp_path / "log.doc")
    with pytest.raises(ga.InputError, match="format must be"):
        save_tables({"log": clean}, tmp_path, "doc")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(file, tmp_path):
    def fail_half_way():
        with atomic_write(path, "w") as stream:
            stream.write("new")
            stream.flush()
            raise KeyboardInterrupt

    path = file("old")
    with pytest.raises(KeyboardInterrupt):
        fail_half_way()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_links_permissions_and_pipes_are_kept(file, tmp_path):
    (target := file("old")).chmod(0o600)
    (link := tmp_path / "link").symlink_to(target)
    with atomic_write(link) as stream:
        stream.write(b"new")
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (
        True,
        "new",
        0o600,
    )
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with atomic_write(pipe) as stream:
            stream.write(b"through")
        assert reader.read() == b"through"


def test_a_path_that_cannot_be_written_is_named(clean, file):
    with pytest.raises(NotADirectoryError, match=r"log\.csv"):
        save_tables({"log": clean}, file("x"))
