"""Findings with what they cost, in the order in which to deal with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

from heliowatch.economics import money
from heliowatch.finding import Finding, Severity
from heliowatch_api import wording
from heliowatch_api.site_view import SiteView


@dataclass(frozen=True, slots=True)
class Case:
    """A finding at its site."""

    finding: Finding
    view: SiteView

    @property
    def currency(self) -> str:
        return self.view.site.economics.currency

    @property
    def fact(self) -> str:
        return self._parts[0]

    @property
    def advice(self) -> str:
        _, advice = self._parts
        return advice[:1].upper() + advice[1:]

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
