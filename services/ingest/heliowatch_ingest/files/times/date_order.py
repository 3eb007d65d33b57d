"""Whether the day or the month comes first."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise
from statistics import median

from heliowatch.formats.times import EARLIEST, EARLIEST_HISTORY
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.options import DateOrder
from heliowatch_ingest.files.tables.header import DATE_PATTERN
from heliowatch_ingest.files.time_spelling import Day, day_in, halves, spell

NAMES: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_A_DATE = re.compile(r"\b\d{1,2}[-/.]\d{1,2}[-/.]\d{4}\b")
# One mistyped date must not turn a whole file round, so an order wins by a margin of such dates.
_CLEAR_MARGIN = 5


def date_order(
    batches: Iterator[list[str]], hints: list[str], today: date, given: DateOrder | None, account: Account
) -> DateOrder | None:
    """batches: the file's times; read only until they decide. hints: the titles and the time's heading.

    None if no date could be read in two ways.
    """
    days: dict[Day, str] = {}
    unmistakable: set[Day] = set()
    clocks: set[int | None] = set()
    orders: list[DateOrder] = []
    for texts in batches:
        seen: set[str] = set()
        for text, written in zip(texts, halves(texts)[0], strict=True):
            if (written in seen and len(clocks) > 1) or not ((spelled := spell(text)) and spelled.day):
                continue
            if day_in(written) == spelled.day:
                seen.add(written)
            if len(spelled.day.orders) > 1:
                days.setdefault(spelled.day, text)
                clocks.add(spelled.ms)
            else:
                unmistakable.add(spelled.day)
        # A year of two digits is taken for an old one only where no order fits without that.
        for since in (EARLIEST.year, EARLIEST_HISTORY.year):
            fits = {order: sum(_fits(day, order, today, since) for day in days) for order in NAMES}
            if not given and max(fits.values()) == len(days):
                break
        best, second, _ = sorted(fits.values(), reverse=True)
        orders = [
            order for order in NAMES if fits[order] == best and any(order in day.orders for day in days)
        ]
        if not days or best - second >= _CLEAR_MARGIN:
            break
    if not days:
        return given
    example = quoted(next(iter(days.values())))
    if _are_swapped(unmistakable, days):
        account.ask(
            f"Dates such as {example} stand beside year-first ones, in which a spreadsheet has swapped day "
            "and month. Use the export as it was downloaded."
        )
    if given and given not in orders:
        wrong = next((text for day, text in days.items() if not _fits(day, given, today)), "")
        account.ask(f"{quoted(wrong)} cannot be read {NAMES[given]}. Leave out --date-order, or correct it.")
    order, why = (given, "as you said") if given else _decide(days, orders, hints, len(clocks) > 1)
    if order is None:
        options = " or ".join(f"--date-order {each} ({NAMES[each]})" for each in orders)
        account.ask(f"Dates such as {example} can be read in more than one way. Give {options}.")
        return None
    account.say("Time", f"dates are {NAMES[order]}: {why}")
    return order


def _are_swapped(converted: set[Day], left: Iterable[Day]) -> bool:
    """A spreadsheet of the other convention converts dates up to the 12th, wrongly, and leaves the rest."""
    months = {min(day.parts[:2]) for day in left}
    return (
        len(converted) > 1
        and all(max(day.parts[:2]) > 12 for day in left)
        and all(day.orders == ("ymd",) and day.parts[2] <= 12 for day in converted)
        and len({day.parts[1] for day in converted} - months) > 1
    )


def _fits(day: Day, order: DateOrder, today: date, since: int = EARLIEST_HISTORY.year) -> bool:
    read = day.under(order)
    return read is not None and ("ymd" not in day.orders or since <= read.year <= today.year)


def _decide(
    days: dict[Day, str], orders: list[DateOrder], hints: list[str], has_clock: bool
) -> tuple[DateOrder | None, str]:
    readings = {order: sorted(filter(None, (day.under(order) for day in days))) for order in orders}
    if len({tuple(day.under(order) for day in days) for order in orders}) == 1:
        return orders[0], "no other order fits" if len(orders) == 1 else "the order makes no difference"
    for hint in hints:
        if pattern := DATE_PATTERN.search(hint):
            said = (
                "ymd"
                if len(pattern[1]) == 4 or pattern[1][0] in "yY"
                else "mdy"
                if pattern[1][0] in "mM"
                else "dmy"
            )
            if said in orders:
                return orders[orders.index(said)], f"the file says {pattern[0]}"
    unbroken = [order for order in orders if _runs_on(readings[order], has_clock)]
    if len(unbroken) == 1:
        return unbroken[0], "only so do they follow each other"
    titled = [
        each.day for hint in hints for text in _A_DATE.findall(hint) if (each := spell(text)) and each.day
    ]
    agreeing = [order for order in orders if all(day.under(order) for day in titled)]
    if titled and len(agreeing) == 1:
        return agreeing[0], "as in the title"
    if "dmy" in orders and all(re.search(r"\d\. ?\d+\. ?\d", text) for text in days.values()):
        return "dmy", "as is usual with dots"
    return None, ""


def _runs_on(dates: list[date], has_clock: bool) -> bool:
    gaps = [(later - earlier).days for earlier, later in pairwise(dates)]
    if has_clock:
        return bool(gaps) and median(gaps) == 1
    # Rows without a time of day may be monthly or yearly totals just as well.
    return bool(gaps) and (
        set(gaps) == {1} or all(28 <= gap <= 31 for gap in gaps) or set(gaps) <= {365, 366}
    )
