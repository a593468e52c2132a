import gzip

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gpuanom as ga


@pytest.mark.parametrize(
    "text",
    [
        "vertex,value\n007,1234.5\n7,2\n",
        "Risk scores\n\nNode;Risk\n007;1.234,5\n7;2\n",
        "name\tid\tdegree\nann\t007\t1\u00a0234,5\nbob\t7\t2\n",
        "account_no,risk\n007,1234.5\n7,2\n",
        ",risk\n007,1234.5\n7,2\n",
        "007 1234.5\n7 2\n",
        '{"id": "007", "score": 1234.5}\n{"id": 7, "score": 2}\n',
    ],
)
@pytest.mark.filterwarnings("ignore:Skipped 1 line above")
def test_attributes(text, file):
    attributes = ga.read_attributes(file(text), keep_others=False)
    assert attributes.to_dict("list") == {"vertex": ["007", "7"], "value": [1234.5, 2]}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("007\n7\n", "bad.txt"),
        ("suspects\r\n007\r\n\r\n7\r\n007\r\n", "bad.csv"),
        ('#\n"account"\n"007"\n7', "bad.csv"),
        ('{"id": "007"}\n{"id": "7"}\n', "bad.jsonl"),
    ],
)
def test_a_list_of_vertices_gets_ones(text, name, file):
    attributes = ga.read_attributes(file(text, name))
    assert attributes.to_dict("list") == {"vertex": ["007", "7"], "value": [1, 1]}


def test_a_list_of_names_says_what_it_made_of_its_first_line(file):
    with pytest.warns(ga.DataWarning, match="Took 'ann' .* for an id") as caught:
        assert ga.read_attributes(file("ann\nbob\n")).vertex.tolist() == ["ann", "bob"]
    assert caught[0].filename == __file__
    assert ga.read_attributes(file("ann\nbob\n"), header=True).vertex.tolist() == ["bob"]
    assert ga.read_attributes(file("Host\nbob\n")).vertex.tolist() == ["bob"]
    with pytest.raises(ga.InputError, match="one column only"):
        ga.read_edges(file("ann\nbob\n"))


def test_attributes_ask_when_unsure(file):
    path = file("host,cpu,disk\na,1,2\n")
    with pytest.raises(ga.InputError, match="any of 'cpu', 'disk': choose with value="):
        ga.read_attributes(path)
    assert ga.read_attributes(path, value="disk").iloc[0].to_dict() == {
        "vertex": "a",
        "value": 2,
        "cpu": 1,
    }
    with pytest.raises(ga.InputError, match="choose with vertex="):
        ga.read_attributes(file("x,y,z\n1,2,3\n"))


def test_a_total_is_no_vertex_and_a_word_no_value(file):
    with pytest.warns(ga.DataWarning, match="row of totals"):
        assert ga.read_attributes(file("id,value\n1,2\n2,3\nTotal,5\n"))["vertex"].tolist() == [
            1,
            2,
        ]
    with pytest.raises(ga.InputError, match="line 4, column 'value': 'high'"):
        ga.read_attributes(file("id,value\n1,2\n2,3\n3,high\n"))


@pytest.mark.parametrize("name", ["cora", "darpa1998"])
def test_labels_stay_text(name, data, data_path):
    attributes = ga.read_attributes(data_path(name, "vertices"))
    assert_frame_equal(attributes, data(name, "vertices").set_axis(["vertex", "value"], axis=1))


LONG = pd.DataFrame(
    {
        "vertex": [10, 20, 10, 20],
        "time": pd.to_datetime(["2024-01-13"] * 2 + ["2024-01-14"] * 2).as_unit("us"),
        "value": [1.5, 2, 3, 4],
    }
)


@pytest.mark.parametrize(
    "content",
    [
        LONG.to_csv(index=False),
        LONG.set_axis(["Sensor", "Date", "speed"], axis=1).to_csv(index=False),
        "date,10,20\n2024-01-13,1.5,2\n2024-01-14,3,4\n",
        ";10;20\n13.01.2024;1,5;2\n14.01.2024;3;4\n",
        "Date,Time,10,20\n2024-01-13,00:00,1.5,2\n2024-01-14,00:00,3,4\n",
        "sensor,2024-01-13,2024-01-14\n10,1.5,3\n20,2,4\n",
        "County,13 Jan 2024,14 Jan 2024\n10,1.5,3\n20,2,4\n",
        LONG.astype({"vertex": "str"})
        .pivot(index="time", columns="vertex", values="value")
        .to_parquet(),
    ],
    ids=range(8),
)
def test_readings_long_and_wide(content, file):
    readings = ga.read_readings(file(content))
    assert_frame_equal(readings.sort_values(["time", "vertex"], ignore_index=True), LONG)


def test_a_bare_matrix_is_read_when_asked(file):
    path = file("10,20\n0.5,0.25\n1,0.75\n")
    expected = {"vertex": [10, 20, 10, 20], "time": [0, 0, 1, 1]}
    cells = [0.5, 0.25, 1, 0.75]
    assert ga.read_readings(path, wide=True).to_dict("list") == expected | {"value": cells}
    assert ga.read_readings(path, pvalue="all").to_dict("list") == expected | {"pvalue": cells}
    assert ga.read_readings(path, wide=True, header=False)["vertex"].tolist() == [0, 1] * 3
    with pytest.raises(ga.InputError, match="wide=True"):
        ga.read_readings(path)


def test_a_long_table_of_unusual_names_is_not_taken_for_wide(file):
    for rows in ("1,7,20.5\n1,8,21\n2,7,22\n", "1,7,20.5\n2,7,21\n3,7,22\n"):
        with pytest.raises(ga.InputError, match="vertex="):
            ga.read_readings(file(f"time,ward,temp\n{rows}"))
        assert ga.read_readings(file(f"time,ward,temp\n{rows}"), vertex="ward")["value"][0] == 20.5


def test_a_wide_tables_faults_are_placed_by_cell(file):
    with pytest.raises(ga.InputError, match="line 4, column 'b': 'x' is not"):
        ga.read_readings(file("time,a,b\n1,1,2\n2,3,4\n3,5,x\n"))
    with pytest.warns(ga.DataWarning, match="1 row with no value, at .*line 3, column 'a'"):
        assert ga.read_readings(file("time,a,b\n1,1,2\n2,,4\n"))["value"].tolist() == [1, 2, 4]


def test_a_named_value_rules_out_the_pvalues(file):
    path = file("vertex,time,pvalue,count\n1,2,0.5,9\n")
    assert list(ga.read_readings(path, keep_others=False)) == ["vertex", "time", "pvalue"]
    assert list(ga.read_readings(path, value="count", keep_others=False)) == [
        "vertex",
        "time",
        "value",
    ]


def test_one_series_is_chosen_from_several(data, data_path):
    path, everything = data_path("bwsn", "readings"), data("bwsn", "readings")
    with pytest.warns(ga.DataWarning, match="'noise' tells 6 series apart.*where='noise=0'"):
        ga.read_readings(path)
    expected = everything[everything["noise"] == 4].reset_index(drop=True)
    assert_frame_equal(ga.read_readings(path, where="noise=4"), expected, check_like=True)


def test_real_readings_are_the_same_long_and_wide(data, data_path, file):
    wide = data("hungary-chickenpox", "readings").pivot(
        index="time", columns="vertex", values="cases"
    )
    long = ga.read_readings(data_path("hungary-chickenpox", "readings"))
    assert_frame_equal(ga.read_readings(file(gzip.compress(wide.to_csv().encode()))), long)


def test_truths_and_a_chosen_label_are_values(file):
    truths = ga.read_attributes(file("vertex,bad\na,TRUE\nb,no\nc,Yes\n"))
    assert truths.value.tolist() == [1, 0, 1]
    chosen = ga.read_attributes(file("id,class\na,fraud\nb,fine\n"), where="class=fraud")
    assert chosen.to_dict("list") == {"vertex": ["a"], "value": [1], "class": ["fraud"]}
