"""Findings with what they cost, in the order in which to deal with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from heliowatch.economics import money
from heliowatch.finding import Finding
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
        """A summary ends in a colon and what to do. A colon in a name comes before that."""
        summary, name = self.finding.summary, self.view.label(self.finding.device)
        fact, colon, advice = summary.rpartition(": ")
        if not colon or (name in summary and name not in fact):
            return summary, ""
        return f"{fact}.", advice


def by_cost(cases: Iterable[Case]) -> list[Case]:
    """What needs action before what is only shown, and then the dearest first.

    A critical one whose cost cannot be known may be the dearest of all.
    """
    cases = list(cases)
    lossy = [case for case in cases if case.finding.loss_kwh]
    in_money = (
        all(case.finding.loss_money is not None for case in lossy)
        and len({case.currency for case in lossy}) == 1
    )

    def order(case: Case) -> tuple[bool, bool, float, float]:
        finding = case.finding
        cost = (case.finding.loss_money if in_money else finding.loss_kwh) or 0
        unknown = finding.loss_kwh is None and finding.severity == "critical"
        return finding.severity == "info", not unknown, -cost, finding.start.timestamp()

    return sorted(cases, key=order)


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
