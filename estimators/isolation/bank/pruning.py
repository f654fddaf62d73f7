"""Which hypotheses get the limited room in a bank."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from estimators.isolation.bank.belief import Belief
from estimators.isolation.bank.explanation import Explanation
from estimators.isolation.bank.track import Track

MAX_TRACKS = 40
MAX_ALIKE = 3
"""The most filters that follow one explanation."""

# Log odds, in nats.
PADDED_BEYOND = 10.0
REDUNDANT_BEYOND = 15.0
KEPT_WITHIN = 45.0
CROWDING = 6.0


def survivors(tracks: Sequence[Track]) -> list[Track]:
    """The tracks that are worth following further, likeliest first."""
    ranked = sorted(filter(is_sound, tracks), key=attrgetter("score"), reverse=True)
    kept: list[Track] = []
    for track in ranked:
        if track.score < ranked[0].score - KEPT_WITHIN:
            break
        if not _superseded(track, kept):
            kept.append(track)
    if len(kept) > MAX_TRACKS:
        kept = [
            kept[i] for i in admitted([track.belief for track in kept], [t.score for t in kept])
        ]
    return kept


def admitted(beliefs: Sequence[Belief], scores: Sequence[float]) -> list[int]:
    """The indices of as many beliefs as there is room for, likeliest first.

    The leader's twins, and its pairings with faults too small to see, would fill the bank and shut
    out a ramp or a gain, which cannot be found later. So they queue as if they were less likely.
    """
    ahead: Counter[Explanation] = Counter()
    claims = {}
    for i in sorted(range(len(beliefs)), key=scores.__getitem__, reverse=True):
        said = beliefs[i].explanation
        padded = len(said.faults) > 1 and any(map(beliefs[i].may_be_zero, said.faults))
        claims[i] = scores[i] - CROWDING * (ahead[said] + padded)
        ahead[said] += 1
    chosen = set(sorted(claims, key=claims.__getitem__, reverse=True)[:MAX_TRACKS])
    return [i for i in claims if i in chosen]


def is_sound(track: Track) -> bool:
    return math.isfinite(track.score + track.state.sum() + track.covariance.sum())


def _superseded(track: Track, better: list[Track]) -> bool:
    """Whether likelier tracks make this one needless. A twin takes over its weight."""
    alike = [other for other in better if other.explanation == track.explanation]
    for twin in (other for other in alike if other.unsettled == track.unsettled):
        variances = twin.covariance.diagonal(), track.covariance.diagonal()
        close = (twin.state - track.state) ** 2 <= np.minimum(*variances) / 2
        if close.all() and (variances[1] <= 3 * variances[0]).all():
            twin.weight += math.log1p(math.exp(track.score - twin.score))
            return True
    return len(alike) >= MAX_ALIKE or any(
        track.explanation.includes(other.explanation)
        and (other.score > track.score + REDUNDANT_BEYOND or track.pads(other.faults))
        for other in better
        if other.score > track.score + PADDED_BEYOND
    )
