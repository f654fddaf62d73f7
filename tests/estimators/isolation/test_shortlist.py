from types import SimpleNamespace

from estimators.isolation.bank.explanation import Explanation
from estimators.isolation.verdict import Shortlist


def track(*faults, score):
    return SimpleNamespace(
        faults=frozenset(faults),
        score=score,
        explanation=Explanation(),
        churn=0,
        shows=lambda name: True,
    )


def test_a_further_fault_is_told_only_if_its_lead_lasts():
    alone, both = [track("a", score=0)], [track("a", "b", score=0), track("a", score=-1)]
    shortlist, leaders = Shortlist(untried=False), []
    for tracks in (alone, both, alone, both, both, both, both):
        shortlist.update(tracks)
        leaders.append("".join(sorted(shortlist.candidates[0])))
    assert leaders == ["a"] * 6 + ["ab"]
