"""`detect` on a Dask dataframe.

Its yardstick is made of shares of the whole log. So the workers code and sum the rows, and one of
them runs the detectors on all the summed pairs.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gpuanom import frames
from gpuanom.backend import Frame
from gpuanom.distributed.blocks import Blocks
from gpuanom.distributed.tasks import gather, relay
from gpuanom.distributed.timeline import Timeline
from gpuanom.errors import held_warnings
from gpuanom.frames import Door
from gpuanom.graph import Pairs
from gpuanom.ids import Ids
from gpuanom.incidents import detector
from gpuanom.incidents.result import Findings
from gpuanom.snapshots import Layout


def detect(log: Blocks | Frame, options: Mapping[str, Any], **arguments: Any) -> Findings:
    for name in ("attributes", "readings"):
        if arguments[name] is not None:
            frames.column_names(arguments[name], name)
    blocks = Blocks.of(log, options)
    about = {"timeline": blocks.timeline, "layout": blocks.layout, "library": blocks.door.library}
    whole = blocks.task(_detect, 0, len(blocks), blocks.lazy_ids, **about, **arguments)
    done: tuple[Findings, list[str]] = gather([whole])[0]
    findings, messages = done
    relay(messages)
    return findings


def _detect(
    pairs: Pairs, ids: pd.Series, timeline: Timeline, layout: Layout, library: str, **arguments: Any
) -> tuple[Findings, list[str]]:
    backend = pairs.backend
    known = Ids(backend, backend.upload(ids))
    snapshots = timeline.snapshots(Door(backend, library), layout, known, pairs)
    with held_warnings() as messages:
        return detector.detect(snapshots, progress=False, **arguments), messages
