"""Which column is which, in the field's formats and in files without a header."""

import pandas as pd
import pytest

import gpuanom as ga

A, B = "10.0.0.1", "10.0.0.2"
NOON = pd.Timestamp("2024-01-13 12:00:01")
ZEEK = (
    "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n#path\tconn\n"
    "#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tservice\n"
    "#types\ttime\tstring\taddr\tport\taddr\tport\tstring\n"
    f'1705147201.25\t"C1\t{A}\t5353\t{B}\t53\t-\n#close\t2024-01-13-13-00-00\n'
)
FIELD = {
    "snap": ("# Directed graph\n# Nodes: 2 Edges: 1\n# FromNodeId\tToNodeId\n1\t2\n", [1, 2]),
    "snap with bare comments": ("#Nodes 2\n1 2\n", [1, 2]),
    "snap temporal": ("1 2 1082040961\n", [1, 2, 1082040961]),
    "konect": ("% asym positive\n% 1 2 2\n1 2\t3 40\n", [1, 2, 40, 3]),
    "konect without times": ("% sym posweighted\n1 2 5 \n", [1, 2, 5]),
    "matrix market": (
        "%%MatrixMarket matrix coordinate real general\n%\n3 3 1\n1 2 .5\n",
        [1, 2, 0.5],
    ),
    "matrix market pattern": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n",
        [2, 1],
    ),
    "zeek": (ZEEK, [A, B, 1705147201.25]),
    "zeek json": (
        f'{{"ts":1705147201.25,"id.orig_h":"{A}","id.resp_h":"{B}"}}\n',
        [A, B, 1705147201.25],
    ),
    "nfdump": (
        f"ts,te,td,sa,da,sp,dp,ibyt\n{NOON},{NOON},0.0,{A},{B},1,2,60\n"
        "Summary\nflows,bytes,packets\n1,60,1\n",
        [A, B, NOON],
    ),
    "silk": (
        f"      sIP|      dIP|sPort|                  sTime|\n"
        f" {A}| {B}|   80|2024/01/13T12:00:01.000|\n",
        [A, B, NOON],
    ),
    "argus": (
        f"StartTime,Dur,SrcAddr,Dir,DstAddr\n2024/01/13 12:00:01.000000,1.0,{A},   ->,{B}\n",
        [A, B, NOON],
    ),
    "cic": (
        f"Flow ID, Source IP, Source Port, Destination IP, Timestamp\n"
        f"x,{A},1,{B},13/1/2024 12:00:01\n",
        [A, B, NOON],
    ),
    "vpc flow log": (
        f"version srcaddr dstaddr bytes start end\n2 {A} {B} 9 1705147201 1705147260\n",
        [A, B, 1705147201],
    ),
    "ipfix": (
        f"IPV4_SRC_ADDR|IPV4_DST_ADDR|FIRST_SWITCHED|LAST_SWITCHED\n{A}|{B}|5|6\n",
        [A, B, 5],
    ),
    "date and time apart": (f"Date,Time,From,To\n13/01/2024,12:00:01,{A},{B}\n", [A, B, NOON]),
    "dates under any name": (f"from,to,logged\n{A},{B},{NOON}\n", [A, B, NOON]),
    "a weekday is no time": ("from,to,day\n1,2,Monday\n", [1, 2]),
    "a label is no weight": ("src,dst,label,kind,count\n1,2,3,4,5\n", [1, 2]),
    "headerless addresses": (f"{A},{B}\n", [A, B]),
    "headerless dates first": (f"{NOON} ann bob\n", ["ann", "bob", NOON]),
    "start date and time": (
        "from,to,Start Date,Start Time\n1,2,2024-01-13,12:00:01\n",
        [1, 2, NOON],
    ),
    "headerless label": ("1,2,attack\n", [1, 2]),
}


@pytest.mark.parametrize("name", FIELD)
def test_the_fields_formats(name, file):
    text, row = FIELD[name]
    edges = ga.read_edges(file(text), keep_others=False)
    assert edges.astype(object).to_numpy().tolist() == [row]


@pytest.mark.parametrize(
    "header",
    [
        "source,target,timestamp",
        "FROM,TO,TS",
        "src_ip,dst_ip,Date",
        "Src IP,Dst IP,Time (UTC)",
        "u,v,t",
    ],
)
def test_usual_names_in_any_case(header, file):
    assert ga.read_edges(file(f"{header}\n1,2,3\n")).to_dict("list") == {
        "src": [1],
        "dst": [2],
        "time": [3],
    }


def test_spaces_in_a_header_do_not_make_a_long_file_space_separated(file):
    edges = ga.read_edges(file("src\tdst\ttime\tuser id\n" + "1\t2\t3\t4\n" * 200))
    assert list(edges) == ["src", "dst", "time", "user id"]


def test_joined_zeek_logs(file):
    edges = ga.read_edges(file(ZEEK * 2))
    assert edges["uid"].tolist() == ['"C1'] * 2
    assert edges["service"].isna().all()
    with pytest.raises(ga.InputError, match="line 15 begins a log with other columns"):
        ga.read_edges(file(ZEEK + ZEEK.replace("service", "proto")))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n", "not square"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 1\n",
            "announces 2 entries but has 1",
        ),
        ("1705147201,1,2\n", "took column 1 as the time"),
        ("src,dst,sent\n1,2,1705147201\n", "without times, though 'sent' could hold them"),
        ("Calls\n1 2\n3 4\n", "Skipped 1 line above the table"),
        ("ann bob\ncy dan\n", "header=True"),
    ],
)
def test_doubts_are_voiced(text, warning, file):
    with pytest.warns(ga.DataWarning, match=warning):
        ga.read_edges(file(text))


@pytest.mark.parametrize(
    ("text", "said", "expected"),
    [
        ("1 2 0.5\n2 3 7\n", "column 3 as the weight", {"weight": [0.5, 7]}),
        ("1 2 1\n2 3 2\n", "column 3 as the time", {"time": [1, 2]}),
        (
            "1,2,4,1289241911\n2,3,9,1289241941\n",
            "column 3 as the weight",
            {"time": [1289241911, 1289241941], "weight": [4, 9]},
        ),
        (
            "1 2 5 9\n2 3 1 8\n",
            "column 4 as the time and column 3 as the weight",
            {"time": [9, 8], "weight": [5, 1]},
        ),
    ],
)
def test_a_guess_between_time_and_weight_is_said(text, said, expected, file):
    with pytest.warns(ga.DataWarning, match=f"took {said}.*time=.*weight="):
        assert (
            ga.read_edges(file(text)).to_dict("list") == {"src": [1, 2], "dst": [2, 3]} | expected
        )


def test_positions_settle_a_headerless_file(file):
    path = file("1 2 5 9\n2 3 1 8\n")
    assert ga.read_edges(path, time=3, weight="4").iloc[0].to_dict() == {
        "src": 1,
        "dst": 2,
        "time": 5,
        "weight": 9,
    }
    assert list(ga.read_edges(path, time=False, weight=False)) == [
        "src",
        "dst",
        "column3",
        "column4",
    ]


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        ("buyer,seller\nann,bob\n", "'buyer', 'seller': choose with src= and dst=.*header=False"),
        ("source,src_ip,dst_ip\nfw,1,2\n", "any of 'source', 'src_ip': choose with src="),
        (
            "src,dst,sent,read\n1,2,2024-01-01,2024-01-02\n",
            "any of 'sent', 'read': choose with time=",
        ),
        ("src,dst,year,month\n1,2,2024,1\n", "any of 'year', 'month': choose with time="),
    ],
)
def test_when_unsure_it_lists_the_columns_and_names_the_option(text, asked, file):
    with pytest.raises(ga.InputError, match=asked):
        ga.read_edges(file(text))


def test_named_columns_win_and_others_make_way(file):
    path = file("Export\nBuyer,Seller,src,time,weight,Paid\nann,bob,x,1,2,3\n")
    edges = ga.read_edges(path, src="buyer", dst="Seller", time=False, weight="paid")
    assert edges.iloc[0].to_dict() == {
        "src": "ann",
        "dst": "bob",
        "weight": 3,
        "src_original": "x",
        "time_original": 1,
        "weight_original": 2,
    }
    with pytest.raises(
        ga.InputError, match=r"no column 'cost'. Its columns are 'Buyer', .*weight="
    ):
        ga.read_edges(path, weight="cost")
    with pytest.raises(ga.InputError, match="named twice"):
        ga.read_edges(path, src="Buyer", dst="Buyer")


def test_rows_that_look_like_headers_or_comments_stay_rows(file):
    assert ga.read_edges(file("src,dst,kind\nu,v,w\n"))["src"].tolist() == ["u"]
    assert ga.read_edges(file("a,b\nu,v\nb,c\n"))["src"].tolist() == ["a", "u", "b"]
    assert ga.read_edges(file("src,dst\n#gpu,#cuda\n\n%x,y\n"))["src"].tolist() == ["#gpu", "%x"]
    assert ga.read_edges(file("#gpu,#cuda\n#gpu,#rust\n"))["dst"].tolist() == ["#cuda", "#rust"]
    assert ga.read_edges(file("from,to\n"), header=False)["src"].tolist() == ["from"]


def test_where_keeps_some_rows(file):
    path = file("src,dst,Port,rate\n1,2,22,0.50\n3,4,23,0.5\n5,6,80,4.0\n7,8,,x\n")
    for where, kept in [
        ("port=22", [1]),
        (["Port=22", "Port=80", "rate=4"], [5]),
        ({"rate": 0.5}, [1, 3]),
        ({"Port": [23, 80]}, [3, 5]),
        ("Port=", [7]),
    ]:
        assert ga.read_edges(path, where=where, keep_others=False)["src"].tolist() == kept
    with pytest.raises(ga.InputError, match=r"No row has port '25'.*'22', '23', '80'"):
        ga.read_edges(path, where="port=25")


@pytest.mark.parametrize(
    "option",
    [
        {"sep": ",,"},
        {"header": 0},
        {"skip_lines": -1},
        {"encoding": "base64"},
        {"decimal": "'"},
        {"dayfirst": "yes"},
        {"time_format": "iso"},
        {"tz": "Mars/Olympus"},
        {"ids": "float"},
        {"where": "port>=2"},
        {"errors": "ignore"},
        {"src": False},
        {"time": 1.5},
        {"per_file": "yes"},
        {"device": "tpu"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option, file):
    with pytest.raises(ga.InputError, match=f"^{next(iter(option))}"):
        ga.read_edges(file("src,dst\n1,2\n"), **option)


def test_an_unknown_option_is_a_type_error(file):
    with pytest.raises(TypeError, match=r"'delimiter'.*sep"):
        ga.read_edges(file("src,dst\n1,2\n"), delimiter=",")
