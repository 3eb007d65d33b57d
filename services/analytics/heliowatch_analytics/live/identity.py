"""An id is given once: which of the recomputed findings are ones that we already know."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from heliowatch.finding import Finding

UNSETTLED = date.max.toordinal()
_NEWS = ("kind", "severity", "status", "start", "end")


@dataclass(frozen=True)
class Entry:
    """origin: the id that it would get if it were new. settled: the day whose analysis closed it.
    is_news: people's view of it has changed, not just its figures."""

    finding: Finding
    origin: str
    detector: str
    settled: int = UNSETTLED
    is_news: bool = False


def reconcile(
    known: Sequence[Entry], found: Sequence[Entry], today: date, is_taken: Callable[[str], bool]
) -> list[Entry]:
    """The entries to write, so that `found` replaces `known`. What no longer holds is withdrawn."""
    known, found, written = list(known), list(found), []
    for alike in (_same_origin, _same_kind, _same_detector):
        for new in list(found):
            if old := next((old for old in known if alike(old, new)), None):
                known.remove(old)
                found.remove(new)
                if successor := _successor(old, new):
                    written.append(successor)
    for new in found:
        id_ = new.origin
        while is_taken(id_):
            id_ = hashlib.sha256(id_.encode()).hexdigest()[: len(id_)]
        written.append(replace(new, finding=new.finding.model_copy(update={"id": id_}), is_news=True))
    for old in known:
        if (was := old.finding).status != "withdrawn":
            gone = {"status": "withdrawn", "end": was.end or was.last_seen, "revision": was.revision + 1}
            written.append(
                replace(old, finding=was.model_copy(update=gone), settled=today.toordinal(), is_news=True)
            )
    return written


def _same_origin(old: Entry, new: Entry) -> bool:
    return old.origin == new.origin


def _same_kind(old: Entry, new: Entry) -> bool:
    return old.finding.kind == new.finding.kind and _overlap(old.finding, new.finding)


def _same_detector(old: Entry, new: Entry) -> bool:
    """A drop turns out to be a lost string, say."""
    return old.detector == new.detector and _overlap(old.finding, new.finding)


def _overlap(old: Finding, new: Finding) -> bool:
    same_unit = (old.device, old.string) == (new.device, new.string) and old.status != "withdrawn"
    return same_unit and (old.end is None or new.start < old.end) and (new.end is None or old.start < new.end)


def _successor(old: Entry, new: Entry) -> Entry | None:
    was = old.finding
    now = new.finding.model_copy(update={"id": was.id, "revision": was.revision})
    if now == was and (old.origin, old.settled) == (new.origin, new.settled):
        return None
    is_news = any(getattr(now, name) != getattr(was, name) for name in _NEWS)
    return replace(new, finding=now.model_copy(update={"revision": was.revision + 1}), is_news=is_news)
