"""``gpuanom read``."""

from gpuanom.cli.inputs import EdgeFiles
from gpuanom.cli.output import Output


def read(log: EdgeFiles, output: Output) -> None:
    """Print an edge log as the other commands read it.

    Use it to check how a file is understood, or with --out to convert it.
    """
    edges = log.read(keep_others=True)
    output.show(edges, {"edges": edges}, empty="The log has no rows.")
