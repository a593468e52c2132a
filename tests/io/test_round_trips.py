"""Random logs, written in random spellings, come back the same."""

import csv
import gzip
import io
import random
from unittest import mock

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gpuanom as ga

NAMES = [
    "007",
    "7",
    "NA",
    "null",
    "-0",
    "1e5",
    "Zoë",
    "東京",
    "a b",
    "a,b",
    "a;b",
    "a|b",
    'say "hi"',
]
NAMES += ["two\nlines", "#tag", "=1+1", "10.0.0.1", "2024-01-13", "to", "\\N"]
HEADERS = [
    ("src", "dst", "time", "weight"),
    ("From", "To", "Date", "Weight"),
    ("SRC_IP", "DST_IP", "ts", "w"),
]
CLOCKS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]
CLOCKS += ["%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S", "%B %d, %Y %H:%M:%S", "%Y%m%d%H%M%S"]


def random_log(rng):
    rows = rng.randint(2, 40)
    numbers = [rng.randrange(-(2**63), 2**63) >> rng.choice([0, 40, 60]) for _ in range(8)]
    pool = rng.choice([numbers, NAMES])
    seconds = [1706659200] + [rng.randrange(2 * 10**9) for _ in range(rows - 1)]  # a 31st first
    return pd.DataFrame(
        {
            "src": [pool[0], *rng.choices(pool, k=rows - 1)],
            "dst": rng.choices(pool, k=rows),
            "time": pd.to_datetime(seconds, unit="s").as_unit("us"),
            "weight": [0.25]
            + [rng.randrange(10**9) / rng.choice([1, 8, 1000]) for _ in range(rows - 1)],
        }
    )


def spell(log, rng):
    marks = str.maketrans(",.", rng.choice([",.", ".,", "\u00a0,"]))
    number, clock = rng.choice(["{:,}", "{}"]), rng.choice(CLOCKS)
    pad = rng.choice(["{}", " {}", "{}  "])
    order = rng.sample(range(4), 4)
    rows = [rng.choice(HEADERS)]
    for src, dst, time, weight in log.itertuples(index=False):
        rows.append((src, dst, time.strftime(clock), number.format(weight).translate(marks)))
    text, end = io.StringIO(), rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(
        text, delimiter=rng.choice(",;\t|"), quoting=rng.choice([0, 1]), lineterminator="\n"
    )
    text.write(rng.choice(["", "Calls of the year\n\n", "# exported today\n"]))
    for row in rows:
        writer.writerow([pad.format(row[at]) for at in order])
        text.write("\n" * (rng.random() < 0.1))
    data = text.getvalue().replace("\n", end).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return rng.choice([bytes, gzip.compress])(data)


@pytest.mark.parametrize("seed", range(120))
def test_random_logs_survive_random_spellings(seed):
    rng = random.Random(seed)
    log = random_log(rng)
    data = spell(log, rng)
    with mock.patch("gpuanom.io.decoding.BLOCK_BYTES", rng.choice([201, 2**20])):
        assert_frame_equal(ga.read_edges(io.BytesIO(data)), log, check_exact=True)
        batches = ga.iter_edges(io.BytesIO(data), batch_rows=rng.randint(1, 50))
        assert_frame_equal(pd.concat(batches), log.astype({"src": "str", "dst": "str"}))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.filterwarnings("ignore::gpuanom.DataWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(seed):
    rng = random.Random(seed)
    log = random_log(rng)
    data = bytearray(
        rng.choice(
            [
                spell(log, rng),
                log.to_json(orient="records", lines=True, date_format="iso").encode(),
                log.to_parquet(),
            ]
        )
    )
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 9)] = rng.choices(b'",\n\0\xff 9#', k=rng.randint(0, 3))
    try:
        edges = ga.read_edges(io.BytesIO(data), errors=rng.choice(["raise", "skip"]))
    except ga.InputError as refusal:
        assert "the open file" in str(refusal)  # noqa: PT017
    else:
        assert not edges[["src", "dst"]].isna().any(axis=None)
