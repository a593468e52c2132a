import pandas as pd
import pytest

import gpuanom as ga
from gpuanom.incidents.leads import Lead, Shape
from gpuanom.incidents.merging import merge
from gpuanom.incidents.ranking import Ranked
from gpuanom.incidents.traffic import Ledger

GROUP = frozenset(range(6))


def merged(rise, end, top=5):
    """Merge the start and the end of a group that talks in windows 10 to 13, given their log E."""
    rows = [(u, v, t) for u in GROUP for v in GROUP if u < v for t in range(10, 14)]
    log = pd.DataFrame(rows + [(8, 9, t) for t in range(20)], columns=["src", "dst", "time"])
    leads = [
        Ranked(Lead(Shape.RING, "cliques", "", 10, 10, GROUP, 1.0), rise),
        Ranked(Lead(Shape.BREAKUP, "cliques", "", 14, 14, GROUP, 1.0), end),
    ]
    leads.sort(key=lambda each: each.log_expected)
    return merge(leads, Ledger(ga.Snapshots(log, 1, device="cpu").pairs), top)


@pytest.mark.parametrize("top", [1, 5])
@pytest.mark.parametrize(("rise", "end"), [(-9, -5), (-5, -9)])
def test_a_rise_and_its_end_are_one_incident_whichever_is_stronger(rise, end, top):
    [incident] = merged(rise, end, top)
    assert (incident.account.shape, incident.first, incident.last) == (Shape.RING, 10, 13)
    assert [each.log_expected for each in incident.evidence] == [-9, -5]


def test_an_ordinary_start_does_not_hide_an_unusual_end():
    assert merged(rise=2, end=-9)[0].account.shape is Shape.BREAKUP
