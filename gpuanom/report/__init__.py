"""Show `detect`'s findings: as one HTML file that works offline, and as a plot.

`timeline`, `cases` and `picture` choose what to show and where, each within its own caps, and
`page` pours that into the templates.
"""

from gpuanom.report.page import write_report

__all__ = ["write_report"]
