"""``gpuanom detect``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpuanom
from gpuanom import checks
from gpuanom.cli.cluster import Cluster
from gpuanom.cli.inputs import EdgeLog, Seed
from gpuanom.cli.output import Output
from gpuanom.cli.terminal import say
from gpuanom.errors import InputError

if TYPE_CHECKING:
    from gpuanom.incidents import Findings

_OF_EVERY_FILE = ("dayfirst", "decimal", "encoding", "errors", "ids", "tz")


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def detect(
    log: EdgeLog,
    output: Output,
    cluster: Cluster,
    top: Annotated[int, typer.Option(metavar="N", help="How many findings to list.")] = 50,
    detectors: Annotated[
        str | None, _option("A,B", "Only some of cliques, tracking, dense, attributed and scan.")
    ] = None,
    attributes: Annotated[
        str | None, _option("FILE", "A value for each vertex, higher for more suspect.")
    ] = None,
    readings: Annotated[
        str | None, _option("FILE", "Values or p-values for vertices over time.")
    ] = None,
    vertex: Annotated[str | None, _option("COLUMN", "The vertices in those files.")] = None,
    value: Annotated[str | None, _option("COLUMN", "The values in those files.")] = None,
    max_cliques: Annotated[
        int | None, _option("N", "Skip the detectors that need cliques past this many.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Find a log's incidents, most unusual first.

    All five detectors run, and what they find is joined into one list: when, who, what happened
    and how sure we are. --out also gets report.html, which works offline.
    """
    from gpuanom.communities.cliques import MAX_CLIQUES
    from gpuanom.incidents.detector import check_detectors

    check_detectors(detectors, attributes is not None, readings is not None)
    checks.whole_number("--top", top, least=1)
    if attributes is None and readings is None and (vertex, value) != (None, None):
        raise InputError("--vertex and --value name columns of --attributes or --readings.")
    reading: dict[str, Any] = {"vertex": vertex, "value": value}
    reading |= {name: getattr(log.options, name) for name in _OF_EVERY_FILE}
    values = None if attributes is None else gpuanom.read_attributes(attributes, **reading)
    series = None if readings is None else gpuanom.read_readings(readings, **reading)
    with cluster.snapshots(log) as snapshots:
        findings = gpuanom.detect(
            snapshots,
            attributes=values,
            readings=series,
            detectors=detectors,
            top=top,
            max_cliques=MAX_CLIQUES if max_cliques is None else max_cliques,
            seed=seed,
        )
    show_findings(findings, output, ", ".join(Path(file).name for file in log.files))


def show_findings(findings: "Findings", output: Output, title: str) -> None:
    """Print the findings, and save their tables and the report if asked to."""
    report = None
    if output.out is not None:
        output.out.mkdir(parents=True, exist_ok=True)
        report = findings.to_html(output.out / "report.html", title=title)
    output.show(findings.findings, findings, members=findings.members, empty="No finding.")
    say(findings.verdict)
    say(f"The report is {report}" if report else "Add --out DIR for a report with pictures.")
