"""Who can hold whose relays against what. It follows from the graph alone.

A receiver has *views* of an agent, their *subject*: its own state, its own hearing of a neighbour,
and what its neighbours relay of theirs. Agents go by their index, and each has its `senders`.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

Senders = Sequence[Sequence[int]]

_PEERS = 2  # how many of the next relays of the same subject each relay is held against


class View(NamedTuple):
    """It comes by the receiver's in-`link`, and there from the sender's in-link `slot`.

    Each is −1 where it has no part: both for the receiver's own state, and the slot for a hearing.
    """

    subject: int
    link: int
    slot: int


def views_at(senders: Senders, receiver: int) -> tuple[list[View], list[tuple[int, int]]]:
    """Its hearings, itself, and then the relays; and the pairs of those that it compares."""
    views = [View(j, link, -1) for link, j in enumerate(senders[receiver])]
    views.append(View(receiver, -1, -1))
    first_hand, relays = {view.subject: v for v, view in enumerate(views)}, defaultdict(list)
    for link, j in enumerate(senders[receiver]):
        for slot, subject in enumerate(senders[j]):
            relays[subject].append(View(subject, link, slot))
    pairs: set[tuple[int, int]] = set()
    for subject, found in relays.items():
        if len(found) + (subject in first_hand) > 1:
            numbers = list(range(len(views), len(views) + len(found)))
            views += found
            for k, v in enumerate(numbers):
                others = [first_hand[subject]] if subject in first_hand else []
                others += [] if subject == receiver else (numbers[k + 1 :] + numbers[:k])[:_PEERS]
                pairs |= {(max(v, other), min(v, other)) for other in others}
    return views, sorted(pairs)


def witnesses(senders: Senders, receiver: int, liar: int, subject: int) -> list[int]:
    """The receiver's other neighbours that tell it of a subject which a liar relays."""
    return [j for j in senders[receiver] if j != liar and (j == subject or subject in senders[j])]


def is_covered(senders: Senders, receiver: int, sender: int) -> bool:
    """Whether the receiver has a second view of everything that a sender relays."""
    return all(s == receiver or witnesses(senders, receiver, sender, s) for s in senders[sender])


def convicting(senders: Senders, liar: int, subject: int, hearers: Collection[int]) -> set[int]:
    """Those of its `hearers` that know who is off when a liar forges its relay of a subject.

    They are the subject, or have two witnesses, or have one and a way to break the tie: it is the
    subject and is covered, or more neighbours have convicted the liar than the liar can accuse.
    """
    seen = {i: witnesses(senders, i, liar, subject) for i in hearers}
    found = {
        i
        for i, others in seen.items()
        if i == subject
        or len(others) > 1
        or (others == [subject] and is_covered(senders, i, subject))
    }
    while more := {
        i
        for i, others in seen.items()
        if others and len(found.intersection(senders[i])) > (others[0] in senders[liar])
    }.difference(found):
        found |= more
    return found
