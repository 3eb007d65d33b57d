"""The daily job's cleaning plan, and its appraisal of robots and crews."""

from heliowatch.planning.cleaning import make_plan, needs
from heliowatch.planning.investment import appraise
from heliowatch.reports.cleaning import CleaningPlan, Investment
from heliowatch.reports.soiling import SiteSoiling
from heliowatch.reports.stored import NOT_RUN
from heliowatch_analytics.hindsight import cleaning_due, cleaning_inputs
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.results import Hindsight


def plan(history: History, found: Hindsight) -> None:
    measured = found.outlook(SiteSoiling)
    soiling = measured.overall if measured else None
    assumptions = cleaning_inputs.assumptions(history, soiling)
    as_of = history.last_day if history.days else None
    if soiling is None or soiling.ratio is None:
        why = (soiling and soiling.message) or NOT_RUN
        found.outlooks += [
            CleaningPlan(
                as_of=as_of,
                not_enough_data=why,
                summary=why,
                needs=needs(assumptions),
                assumptions=assumptions,
            ),
            Investment(as_of=as_of, not_enough_data=why, summary=why),
        ]
        return
    cleaning = make_plan(assumptions, as_of)
    found.outlooks += [cleaning, appraise(assumptions, as_of)]
    if episode := cleaning_due.advice(history, soiling, cleaning):
        found.episodes.append(episode)
