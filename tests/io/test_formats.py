"""Every container and every way of saving text gives the clean file's result."""

import bz2
import datetime
import gzip
import io
import json
import logging
import lzma
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import gpuanom as ga


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def zipped(members):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return held.getvalue()


def tarred(members):
    held = io.BytesIO()
    with tarfile.open(fileobj=held, mode="w:bz2") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content.encode())
            archive.addfile(entry, io.BytesIO(content.encode()))
    return held.getvalue()


def saved(write, **options):
    held = io.BytesIO()
    write(held, **options)
    return held.getvalue()


def as_json(frame):
    return frame.astype({"time": "str"}).to_dict("records")


def each_line(text, change):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


FORMS = {
    "csv": csv,
    "tsv": lambda f: csv(f, sep="\t"),
    "semicolons": lambda f: csv(f, sep=";"),
    "pipes": lambda f: csv(f, sep="|"),
    "spaces": lambda f: csv(f).replace(",", " "),
    "spaces and quotes": lambda f: csv(f, sep=" "),
    "aligned": lambda f: f.to_string(index=False, formatters={"time": lambda t: t.isoformat()}),
    "markdown": lambda f: each_line(csv(f, sep="|"), "| {} |".format).replace(
        "|\n", "|\n|---|---|---|---|\n", 1
    ),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "joined gzips": lambda f: (
        gzip.compress(csv(f[:2]).encode()) + gzip.compress(csv(f[2:]).encode())
    ),
    "bz2": lambda f: bz2.compress(csv(f).encode()),
    "xz": lambda f: lzma.compress(csv(f).encode()),
    "zstd": lambda f: pa.compress(csv(f).encode(), "zstd", asbytes=True),
    "zip": lambda f: zipped({"a.csv": csv(f), "__MACOSX/._a.csv": "\0", "README.txt": "Hi"}),
    "zip of two": lambda f: zipped({"a10.csv": csv(f[2:]), "a9.csv": csv(f[:2])}),
    "tar": lambda f: tarred({"d/out.d": csv(f), "d/meta.d": "name: d"}),
    "parquet": lambda f: f.to_parquet(),
    "parquet with an index": lambda f: f.set_axis([5, 3, 9, 1]).to_parquet(),
    "parquet of categories": lambda f: f.astype(
        {"src": "category", "dst": "category"}
    ).to_parquet(),
    "zipped parquet": lambda f: zipped({"a.parquet": f.to_parquet()}),
    "feather": lambda f: saved(f.to_feather),
    "json lines": lambda f: "".join(json.dumps(row) + "\n" for row in as_json(f)),
    "json array": lambda f: json.dumps(as_json(f), indent=2),
    "xlsx": lambda f: saved(f.to_excel, index=False),
    "xlsx off the corner": lambda f: saved(f.to_excel, index=False, startrow=3, startcol=2),
    "gzipped xlsx": lambda f: gzip.compress(saved(f.to_excel, index=False)),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: csv(f).encode("utf-16-be"),
    "utf-32": lambda f: csv(f).encode("utf-32"),
    "crlf": lambda f: csv(f).replace("\n", "\r\n"),
    "cr": lambda f: csv(f).replace("\n", "\r"),
    "doubled cr": lambda f: csv(f).replace("\n", "\r\r\n"),
    "no last line end": lambda f: csv(f).rstrip(),
    "title": lambda f: "Calls, by source and target\n\n" + csv(f),
    "padded title": lambda f: "Report,,,\nExported,2024-12-24,,\n,,,\n" + csv(f),
    "group names": lambda f: "Source,,Time,\n" + csv(f),
    "separator hint": lambda f: "sep=;\n" + csv(f, sep=";"),
    "blank rows": lambda f: "\n" + csv(f).replace("\n", "\n\n  \n"),
    "rows of separators": lambda f: csv(f) + ",,,\n,,,\n",
    "comments": lambda f: "# a, b, c, d\n" + csv(f).replace("\nNA", "\n# a,b,c,d\n%x\nNA"),
    "commented header": lambda f: "# " + csv(f),
    "header with a hash": lambda f: "#" + csv(f),
    "repeated header": lambda f: csv(f[:2]) + csv(f[2:]),
    "code fence": lambda f: f"```csv\n{csv(f)}```\n",
    "padded cells": lambda f: csv(f).replace(",", " ,\u00a0 "),
    "all quoted": lambda f: csv(f, quoting=1),
    "padded quotes": lambda f: csv(f, quoting=1).replace(",", " , "),
    "trailing separator": lambda f: each_line(csv(f), "{},".format),
    "trailing separator in rows": lambda f: each_line(csv(f), "{},".format).replace(",\n", "\n", 1),
    "trailing separator in header": lambda f: csv(f).replace("\n", ",\n", 1),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "thousands commas": lambda f: csv(f, float_format="{:,}".format),
    "thousands points": lambda f: csv(f, sep=";", decimal=",").replace("1234", "1.234"),
    "thousands spaces": lambda f: csv(f, sep="\t", decimal=",").replace("1234", "1\u202f234"),
    "columns reversed": lambda f: csv(f[f.columns[::-1]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form, clean, file):
    path = file(FORMS[form](clean), "named.wrongly")
    assert_frame_equal(ga.read_edges(path), clean)
    assert_frame_equal(pd.concat(ga.iter_edges(path, batch_rows=3)), clean)


@pytest.mark.parametrize("form", ["csv", "gzip", "zip", "parquet", "feather", "xlsx", "utf-16"])
def test_standard_input_reads_as_a_file(form, clean, file, monkeypatch):
    with file(FORMS[form](clean)).open() as stream:
        monkeypatch.setattr("sys.stdin", stream)
        assert_frame_equal(ga.read_edges("-"), clean)
        assert not stream.closed


def test_open_files_and_home_folders(clean, file, tmp_path, monkeypatch):
    assert_frame_equal(ga.read_edges(io.StringIO(csv(clean))), clean)
    assert_frame_equal(ga.read_edges(io.BytesIO(clean.to_parquet())), clean)
    file(csv(clean), "log [1].csv")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert_frame_equal(ga.read_edges("~/log [1].csv"), clean)


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1252", "José"), ("cp1251", "Москва и область"), ("cp932", "東京都のサーバー")],
)
def test_code_pages_are_guessed_aloud(page, name, file):
    path = file(f"src,dst\nann,bob\n{name},{name}\n".encode(page))
    with pytest.warns(ga.DataWarning, match=f"read as {page}: line 3.*encoding="):
        assert ga.read_edges(path)["src"].tolist() == ["ann", name]
    assert ga.read_edges(path, encoding=page)["src"].tolist() == ["ann", name]
    with pytest.raises(ga.InputError, match="line 3 is not UTF-8"):
        ga.read_edges(path, encoding="utf8")


def test_a_stray_byte_leaves_the_utf8_around_it_alone(file):
    with pytest.warns(ga.DataWarning, match="cp1252"):
        edges = ga.read_edges(file(b"src,dst\nZo\xeb," + "Zoë\n".encode()))
    assert edges.to_numpy().tolist() == [["Zoë", "Zoë"]]


def test_several_files_may_differ_in_format_and_names(clean, file, tmp_path):
    paths = [
        file(csv(clean[:1].rename(columns={"src": "From", "dst": "To"}), sep=";"), "d/log2.csv"),
        file(clean[1:3].to_parquet(), "d/log10.parquet"),
        file(csv(clean[3:]), "d/log11.csv"),
    ]
    file("", "d/_SUCCESS")
    for named in (paths, tmp_path / "d", str(tmp_path / "d" / "log*")):
        assert_frame_equal(ga.read_edges(named), clean)


def test_files_must_agree_on_what_they_hold(clean, file):
    paths = [file(csv(clean), "a.csv"), file(csv(clean.drop(columns="weight")), "b.csv")]
    with pytest.raises(ga.InputError, match=r"a\.csv has a column for the weight, but .*b\.csv"):
        ga.read_edges(paths)
    with pytest.warns(ga.DataWarning, match="Left out 1 empty file"):
        assert_frame_equal(ga.read_edges([file("", "c.csv"), paths[0]]), clean)


def test_a_partitioned_parquet_folder_gets_its_columns_back(tmp_path):
    log = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "date": ["2024-01-13", "2024-01-14"]})
    log.to_parquet(tmp_path / "log", partition_cols=["date"])
    expected = log[["src", "dst"]].assign(time=pd.to_datetime(log["date"]).dt.as_unit("us"))
    assert_frame_equal(ga.read_edges(tmp_path / "log", keep_others=False), expected)


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["day2.txt", "day10.txt"], [2, 10]),
        (["v1_2024-01-31.txt", "v1_2024-02-01.txt"], ["2024-01-31", "2024-02-01"]),
        (["20240131_0900.txt", "20240131_1000.txt"], ["2024-01-31 09:00", "2024-01-31 10:00"]),
        (["2023-12.txt", "2024-01.txt"], ["2023-12-01", "2024-01-01"]),
        (["part-0.txt", "part-1.txt"], None),
    ],
)
def test_one_file_per_snapshot(names, times, file, tmp_path):
    for position, name in enumerate(names):
        file(f"{position} 7\n", f"d/{name}")
    for edges in (
        ga.read_edges(tmp_path / "d"),
        pd.concat(ga.iter_edges(tmp_path / "d", ids="integer")),
    ):
        assert edges["src"].tolist() == [0, 1]
        if times is None:
            assert "time" not in edges
        else:
            assert edges["time"].tolist() == [
                pd.Timestamp(t) if isinstance(t, str) else t for t in times
            ]
    assert "time" not in ga.read_edges(tmp_path / "d", per_file=False)


def test_files_named_without_times_keep_their_order(file, tmp_path):
    paths = [file("1 2\n", "d/jan.txt"), file("3 4\n", "d/feb.txt")]
    assert ga.read_edges(paths).to_numpy().tolist() == [[1, 2, 0], [3, 4, 1]]
    with pytest.warns(ga.DataWarning, match=r"in this order: 'feb\.txt', 'jan\.txt'"):
        ga.read_edges(tmp_path / "d")


def test_nested_fields_are_columns(file, tmp_path):
    rows = [{"source": {"ip": "a"}, "destination": {"ip": "b"}, "@timestamp": 5}]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "ecs.parquet")
    for path in (file(json.dumps(rows[0])), tmp_path / "ecs.parquet"):
        assert ga.read_edges(path).to_dict("list") == {"src": ["a"], "dst": ["b"], "time": [5]}


def test_json_values_may_change_type_and_keys(file, small_blocks):
    lines = ['{"src": 1, "dst": 2}'] * 9 + ['{"src": "007", "dst": 18446744073709551615, "k": 1}']
    edges = ga.read_edges(file("\n".join(lines)))
    assert edges.iloc[-1].tolist() == ["007", "18446744073709551615", 1]
    assert edges["k"].isna().sum() == 9
    with pytest.raises(ga.InputError, match="line 11 is no JSON object"):
        ga.read_edges(file("\n".join([*lines, '{"src": 1'])))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    for title in ("calls", "mails"):
        sheet = book.create_sheet(title)
        sheet.append(["from", "to", "date", "time"])
        sheet.append([7, title, datetime.date(2024, 1, 2), datetime.time(9, 30)])
        sheet["A2"].number_format = "000"
    book.save(path := tmp_path / "book.xlsx")
    with pytest.warns(ga.DataWarning, match="only the sheet 'calls'.*'mails'.*sheet="):
        assert ga.read_edges(path).iloc[0].tolist() == [
            "007",
            "calls",
            pd.Timestamp("2024-01-02 09:30"),
        ]
    assert ga.read_edges(path, sheet="mails")["dst"].tolist() == ["mails"]
    with pytest.raises(ga.InputError, match="no sheet 'x'"):
        ga.read_edges(path, sheet="x")


@pytest.mark.parametrize(
    "form", ["gzip", "bz2", "xz", "zstd", "zip", "tar", "parquet", "feather", "xlsx"]
)
def test_a_file_cut_short_is_refused(form, clean, file):
    whole = FORMS[form](clean)
    with pytest.raises(ga.InputError, match="damaged or cut short"):
        ga.read_edges(file(whole[: len(whole) * 2 // 3]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("# nothing\n\n", "is empty"),
        ("a:b\nc:d\n", "one column only.*sep="),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"\xd0\xcf\x11\xe0....", "Save it as xlsx"),
        ("<?xml version='1.0'?><graphml/>", "from_networkx"),
        ('{\n "nodes": [1, 2]\n}', "one JSON object per line"),
        (zipped({"README": "x"}), "no data files"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_no_table_is_named(content, cause, file):
    with pytest.raises(ga.InputError, match=cause):
        ga.read_edges(file(content))


def test_what_is_not_there_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="No file matches"):
        ga.read_edges(tmp_path / "*.csv")
    with pytest.raises(FileNotFoundError, match=r"a\.csv"):
        ga.iter_edges(tmp_path / "a.csv")
    for odd, cause in [
        (tmp_path, "no data files"),
        ([], "empty"),
        ("", "empty name"),
        (3, "not int"),
    ]:
        with pytest.raises(ga.InputError, match=cause):
            ga.read_edges(odd)


def test_the_log_says_how_a_file_was_read(file, caplog):
    path = file(gzip.compress(b"Calls\nFrom;To;Date;Weight\na;b;13.01.2024;1,5\n"))
    with caplog.at_level(logging.INFO, "gpuanom"):
        ga.read_edges(path)
    assert caplog.messages == [
        f"Read 1 row from {path} (semicolon-separated text, header on line 2, gzip; "
        "src from 'From', dst from 'To', time from 'Date', weight from 'Weight'; "
        "day first; decimal commas)."
    ]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("enron-employees", ["src", "dst", "time", "weight"]),
        ("enron-priebe", ["src", "dst", "time", "recipient_type", "topic", "ldc_topic"]),
        ("los-loop", ["src", "dst", "weight"]),
        ("travian", ["src", "dst", "time", "kind"]),
        ("wiki-vote", ["src", "dst"]),
    ],
)
def test_public_logs_need_no_options(name, columns, data, data_path):
    edges, expected = ga.read_edges(data_path(name)), data(name)
    assert list(edges) == columns
    assert_frame_equal(edges, expected.astype(edges.dtypes))


def test_a_comment_that_could_be_a_row_is_pointed_out(file):
    with pytest.warns(ga.DataWarning, match="line 3: '# channel,bob'"):
        assert len(ga.read_edges(file("src,dst\nann,bob\n# channel,bob\n# the end\n"))) == 1
    assert len(ga.read_edges(file('src,dst\nann,bob\n"# channel",bob\n'))) == 2
