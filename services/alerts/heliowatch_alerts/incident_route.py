"""The route to people, who hear of an incident once: that it began, that it got worse, and that it ended."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, get_args

from heliowatch.model.finding import Finding
from heliowatch.model.incident import rank
from heliowatch_alerts.changes import STEADY
from heliowatch_alerts.context import Context
from heliowatch_alerts.notification import Change
from heliowatch_alerts.outbox.ledger import Told
from heliowatch_alerts.route import RouteState
from heliowatch_alerts.wording import worst

# A fault that has cleared by itself so far, and now lasts so many times its longest spell, is there to stay.
LONGER = 2
# However long the earlier spells were, a repair that has not held must not go untold.
LONGEST_UNTOLD = timedelta(days=7)
LONGEST_UNTOLD_CRITICAL = timedelta(days=1)


class News(NamedTuple):
    change: Change
    findings: Sequence[Finding]


class IncidentRoute(RouteState):
    """An incident waits under the ids of its findings. What was told of a finding follows it to another."""

    def consider(self, context: Context, findings: Iterable[Finding], *, settled: bool = False) -> None:
        for news in self._news(context, findings, settled=settled):
            if self.target.group_delay:
                for finding in news.findings:
                    self._grouping.add(finding, context.now)
            else:
                self._tell(context, *news)

    def _release(self, context: Context, findings: Sequence[Finding]) -> None:
        found = self._news(context, findings, settled=True)
        for change in get_args(Change):
            self._tell(
                context, change, [one for news in found if news.change == change for one in news.findings]
            )

    def _news(self, context: Context, findings: Iterable[Finding], *, settled: bool) -> list[News]:
        """What to tell now of their incidents. The others have been passed over or put to wait."""
        found = []
        for incident in dict.fromkeys(finding.incident for finding in findings):
            members = context.ledger.of_incident(incident)
            for finding in members:
                self._stop_waiting(finding)
            told = context.ledger.told_of_incident(self.target.name, incident)
            news = self._news_of(context, members, told)
            if news is None:
                if not any(finding.id in self._held for finding in members):
                    context.ledger.pass_over_incident(self.target.name, incident)
            elif not settled and all(
                f.status == "open" and self._is_history(context, f) for f in news.findings
            ):
                self.settling.add(news.findings[0], context.now)
            else:
                found.append(news)
        return found

    def _news_of(self, context: Context, members: list[Finding], told: Mapping[str, Told]) -> News | None:
        told = {id: one for id, one in told.items() if one.finding.status != "withdrawn"}
        believed = {id for id, one in told.items() if one.finding.status == "open"}
        lasting, goes_on = [], False
        for finding in members:
            if finding.status == "open" and (finding.id in believed or self.target.wants(finding)):
                if until := context.silences.until(finding, context.now):
                    self._held[finding.id] = until
                    goes_on |= finding.id in believed
                else:
                    lasting.append(finding)
        if lasting:
            due = _due(lasting, members, told, context.now)
            if due and due > context.now:
                self._held[lasting[0].id] = due
            elif due:
                return News("changed" if believed else "opened", lasting)
            return None
        news = None if goes_on else self._end(context, members, told)
        if news and told:
            states = [context.ledger.flap_state(finding) for finding in news.findings]
            if flapping := [state.steady_at for state in states if state and state.is_flapping(context.now)]:
                self._held[news.findings[0].id] = max(flapping)
                return None
        return news

    def _end(self, context: Context, members: list[Finding], told: Mapping[str, Told]) -> News | None:
        """Of an incident in which nothing is open that the destination should know of."""
        believed = {id for id, one in told.items() if one.finding.status == "open"}
        heard = max((one.at for one in told.values()), default=None)
        untold = [
            finding
            for finding in members
            if finding.status == "closed"
            and finding.id not in told
            and self.target.wants(finding)
            and not context.silences.until(finding, finding.end or finding.last_seen)
            and (
                (believed and heard and (finding.end or finding.last_seen) >= heard)
                or not self._is_history(context, finding)
            )
        ]
        known = [finding for finding in members if finding.id in told]
        if known and not untold and all(finding.status == "withdrawn" for finding in known):
            return News("withdrawn", known)
        if believed:
            return News("closed", [*(finding for finding in known if finding.id in believed), *untold])
        if untold and (not told or _is_graver(untold, told)):
            return News("closed", untold)
        return None


def _is_graver(findings: Sequence[Finding], told: Mapping[str, Told]) -> bool:
    return rank(worst(findings)) > rank(worst(one.finding for one in told.values()))


def _due(
    lasting: Sequence[Finding], members: Sequence[Finding], told: Mapping[str, Told], now: datetime
) -> datetime | None:
    """When these open findings are news to one who was told that much of their incident, if ever."""
    if not told or _is_graver(lasting, told):
        return now
    dues = []
    believed = {id for id, one in told.items() if one.finding.status == "open"}
    kinds = {one.finding.kind for one in told.values()}
    # It has turned out to be something else: a drop is a lost string, or a silent unit has stopped.
    if any(one.kind not in kinds and (one.id in believed or kinds == {"silent"}) for one in lasting):
        last = max(told.values(), key=lambda one: one.at)
        dues.append(last.at + STEADY if last.change == "changed" else now)
    over = [one for one in (*members, *(one.finding for one in told.values())) if one.status == "closed"]
    spells = [(one.start, one.end or one.last_seen) for one in over]
    first_end = min((end for _, end in spells), default=None)
    usual = max([STEADY, *(LONGER * (end - start) for start, end in spells)])
    for finding in lasting:
        if finding.id in believed:
            continue
        if finding.id in told or (first_end and finding.start >= first_end):
            most = LONGEST_UNTOLD_CRITICAL if finding.severity == "critical" else LONGEST_UNTOLD
            dues.append(min(finding.start + usual, finding.detected + most))
        elif not believed:
            dues.append(now)  # It was silenced, or too slight, when the others were said to have ended.
    return min(dues, default=None)
