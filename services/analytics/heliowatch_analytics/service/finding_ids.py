"""An id is given once: which of the recomputed findings are ones that we already know."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from heliowatch.model.finding import Finding

UNSETTLED = date.max.toordinal()
_NO_WATERMARK = datetime.min.replace(tzinfo=UTC)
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
    known: Sequence[Entry],
    found: Sequence[Entry],
    today: date,
    is_taken: Callable[[str], bool],
    expired_until: datetime = _NO_WATERMARK,
    carry: Callable[[Finding, Finding], Finding] = lambda _, now: now,
) -> list[Entry]:
    """The entries to write, so that `found` replaces `known`. What no longer holds is withdrawn.

    expired_until: the readings before it are gone, so what they showed stands.
    carry: gives a recomputed finding what it keeps of the known one.
    """
    unmatched: dict[object, list[Entry]] = defaultdict(list)
    for entry in known:
        unmatched[entry.finding.device, entry.finding.string].append(entry)
    written = []
    for alike in (_same_origin, _same_kind, _same_detector):
        left = []
        for new in found:
            others = unmatched[new.finding.device, new.finding.string]
            if old := next((old for old in others if alike(old, new)), None):
                others.remove(old)
                carried = replace(new, finding=carry(old.finding, new.finding))
                if changed := successor(old, _continued(old.finding, carried, expired_until)):
                    written.append(changed)
            else:
                left.append(new)
        found = left
    for new in found:
        id_ = new.origin
        while is_taken(id_):
            id_ = hashlib.sha256(id_.encode()).hexdigest()[: len(id_)]
        written.append(replace(new, finding=new.finding.model_copy(update={"id": id_}), is_news=True))
    lapsed = (old for others in unmatched.values() for old in others if old.finding.status != "withdrawn")
    return written + [new for old in lapsed if (new := _lapse(old, today, expired_until)) != old]


def _continued(was: Finding, new: Entry, expired_until: datetime) -> Entry:
    """An engine that had to learn anew takes an old fault for one that began after the watermark."""
    now = new.finding
    if not was.start < expired_until <= now.start:
        return new
    kept: dict[str, object] = {"start": was.start, "detected": min(was.detected, now.detected)}
    if (was.loss_kwh or 0.0) > (now.loss_kwh or 0.0):
        kept |= {"loss_kwh": was.loss_kwh, "loss_money": was.loss_money}
    return replace(new, finding=now.model_copy(update=kept))


def _lapse(old: Entry, today: date, expired_until: datetime) -> Entry:
    was = old.finding
    if was.detected < expired_until and was.end:
        return replace(old, settled=min(old.settled, was.end.toordinal()))
    status = "closed" if was.detected < expired_until else "withdrawn"
    gone = {"status": status, "end": was.end or was.last_seen, "revision": was.revision + 1}
    return replace(old, finding=was.model_copy(update=gone), settled=today.toordinal(), is_news=True)


def _same_origin(old: Entry, new: Entry) -> bool:
    return old.origin == new.origin


def _same_kind(old: Entry, new: Entry) -> bool:
    return old.finding.kind == new.finding.kind and _overlap(old.finding, new.finding)


def _same_detector(old: Entry, new: Entry) -> bool:
    """A drop turns out to be a lost string, say."""
    return old.detector == new.detector and _overlap(old.finding, new.finding)


def _overlap(old: Finding, new: Finding) -> bool:
    stands = old.status != "withdrawn"
    return stands and (old.end is None or new.start < old.end) and (new.end is None or old.start < new.end)


def successor(old: Entry, new: Entry) -> Entry | None:
    """The next revision of `old`. None if nothing has changed."""
    was = old.finding
    now = new.finding.model_copy(update={"id": was.id, "revision": was.revision})
    if now == was and (old.origin, old.settled) == (new.origin, new.settled):
        return None
    is_news = any(getattr(now, name) != getattr(was, name) for name in _NEWS)
    return replace(new, finding=now.model_copy(update={"revision": was.revision + 1}), is_news=is_news)
