"""Findings with what they cost, in the order in which to deal with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import get_args

from heliowatch.model.economics import money
from heliowatch.model.finding import Finding, Severity
from heliowatch_api import wording
from heliowatch_api.site_view import SiteView

# Longer than a spell of weather too dull to show a fault.
_UNSEEN = timedelta(days=7)
_NEED_NO_READINGS = ("silent", "maintenance_due")


@dataclass(frozen=True, slots=True)
class Case:
    """A finding at its site."""

    finding: Finding
    view: SiteView

    @property
    def currency(self) -> str:
        return self.view.site.economics.currency

    @property
    def remedy(self) -> str:
        """The kind of work that mends it."""
        usual = "wash" if self.finding.kind in ("soiling", "cleaning_due") else "repair"
        return str(self.finding.evidence.get("task") or usual)

    @property
    def is_unseen(self) -> bool:
        """Whether it is open only because no reading has told of it lately, as in history that was loaded."""
        finding = self.finding
        needs_readings = finding.end is None and finding.kind not in _NEED_NO_READINGS
        return needs_readings and self.view.now - finding.last_seen > _UNSEEN

    @property
    def lasted(self) -> str:
        finding = self.finding
        end = finding.last_seen if self.is_unseen else finding.end or self.view.now
        return wording.duration(finding.start, end)

    @property
    def fact(self) -> str:
        return self._parts[0]

    @property
    def advice(self) -> str:
        _, advice = self._parts
        if not advice and self.finding.kind == "cleaning_due" and self.finding.status == "open":
            return self._advice_to_wash
        return advice[:1].upper() + advice[1:]

    @property
    def _advice_to_wash(self) -> str:
        facts = self.finding.evidence
        if facts.get("loss_at_most_pct") is not None or not facts.get("best_date"):
            return "Look at the modules. If you wash them, log it."
        return f"Wash on {wording.day(date.fromisoformat(str(facts['best_date'])))}, and log it."

    @property
    def _parts(self) -> tuple[str, str]:
        """A summary ends in a colon and what to do, if anything. A colon may also be in a name."""
        summary, name = self.finding.summary, self.view.label(self.finding.device)
        fact, found, advice = summary.rpartition(". " if self.finding.kind == "maintenance_due" else ": ")
        if not found or ". " in advice or (name in summary and name not in fact):
            return summary, ""
        return f"{fact}.", advice


def by_cost(cases: Iterable[Case]) -> list[Case]:
    """The costliest first within each severity: a new stop has yet to cost what weeks of dust have."""
    cases = list(cases)
    lossy = [case for case in cases if case.finding.loss_kwh]
    priced = all(case.finding.loss_money is not None for case in lossy)
    in_money = priced and len({case.currency for case in lossy}) == 1

    def order(case: Case) -> tuple[int, float, float]:
        finding = case.finding
        cost = (finding.loss_money if in_money else finding.loss_kwh) or 0
        return get_args(Severity).index(finding.severity), cost, finding.start.timestamp()

    return sorted(cases, key=order, reverse=True)


def total_cost(cases: Sequence[Case]) -> tuple[str, str]:
    """The energy lost, and its worth in each currency; that is empty where no price is known."""
    sums: dict[str, float] = {}
    for case in cases:
        if (amount := case.finding.loss_money) is not None:
            sums[case.currency] = sums.get(case.currency, 0) + amount
    unpriced = any(case.finding.loss_kwh and case.finding.loss_money is None for case in cases)
    worth = " + ".join(money(amount, currency) for currency, amount in sums.items())
    kwh = wording.energy(sum(case.finding.loss_kwh or 0 for case in cases))
    return kwh, f"over {worth}" if worth and unpriced else worth
