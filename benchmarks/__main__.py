"""Run benchmarks and print the tables of docs/performance.md."""

import argparse
import multiprocessing
import os
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import MissingDataError, benchmarks_in, rows_of


def print_table(topic: str, names: list[str]) -> None:
    print(f"\n### {topic}\n\n| Case | Ours | Peer | Result | Target |\n|---|---|---|---|---|")
    for name in names:
        # A process each, so that none inherits another's heap or threads.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                rows = process.submit(rows_of, topic, name).result()
            except MissingDataError as reason:
                if os.environ.get("CI") == "true":
                    raise
                print(f"Skipped {topic}.{name}: {reason}", file=sys.stderr)
                continue
        for row in rows:
            target = row.target + (" **missed**" if row.met is not None and not row.met else "")
            print(f"| {row.case} | {row.ours} | {row.peer} | {row.result} | {target} |", flush=True)


def main() -> None:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="TOPIC[.NAME]", help="default: all")
    parser.add_argument("--slow", action="store_true", help="include those that take minutes")
    parser.add_argument("--of", choices=["cost", "quality"], help="default: both")
    arguments = parser.parse_args()
    for choice in arguments.only or [name for name in modules if not name.startswith("_")]:
        topic, _, name = choice.partition(".")
        if topic not in modules or (name and name not in benchmarks_in(topic)):
            parser.error(f"there is no benchmark {choice!r}")
        wanted = [
            each
            for each, marked in benchmarks_in(topic).items()
            if arguments.slow or not marked.slow
            if arguments.of in (None, "quality" if marked.quality else "cost")
        ]
        if names := [name] if name else wanted:
            print_table(topic, names)


if __name__ == "__main__":
    main()
