"""`heliowatch plan`: when to wash."""

from pathlib import Path
from typing import Annotated, Any

import typer

from heliowatch_cli import file_options as reader
from heliowatch_cli.options import DataOption, PlantOption


def _number(help: str, metavar: str = "N", panel: str = "Numbers", default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=default)


def _unit(help: str, default: str | bool = False) -> Any:
    return _number(help, panel="Robots or crews", default=default)


Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE...]", help="Readings to plan from, in place of the store."),
]
_NO_CREW = "Such as sunday, august, 12-24..01-06 or 2026-05-01. May be repeated."


@reader.with_flags
def command(
    files: Files = None,
    plant: PlantOption = None,
    data: DataOption = None,
    yearly: Annotated[bool, typer.Option("--yearly", help="Plan a year that repeats.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of it as JSON.")] = False,
    daily_kwh: Annotated[str | None, _number("What the clean plant makes in a day.", "N[,...]")] = None,
    price: Annotated[str | None, _number("What a kWh earns.", "N[,...]")] = None,
    wash_cost: Annotated[float | None, _number("What one wash of the whole plant costs.")] = None,
    currency: Annotated[str | None, _number("Shown after amounts, such as EUR.", "TEXT")] = None,
    loss: Annotated[float | None, _number("The soiling loss now.", "%")] = None,
    rate: Annotated[float | None, _number("What a dry day adds.", "%", default="measured, or 0.26")] = None,
    curve: Annotated[float | None, _number("c, if the loss is c·ln(1 + rate·days/c).", "%")] = None,
    rain: Annotated[str | None, _number("The chance of rain on a day.", "%[,...]")] = None,
    rain_cleans: Annotated[
        float | None, _number("The soiling that a day of rain takes off.", "%", default="measured, or 100")
    ] = None,
    no_crew: Annotated[list[str] | None, _number(_NO_CREW, "DAYS")] = None,
    fixed_days: Annotated[
        int | None, _number("Compare with a wash every N days.", default="the best")
    ] = None,
    start: Annotated[str | None, _number("The plan's first day.", "YYYY-MM-DD")] = None,
    panels: Annotated[int | None, _unit("How many panels the plant has.")] = None,
    panels_per_day: Annotated[float | None, _unit("How many one robot or crew washes in a day.")] = None,
    purchase: Annotated[float | None, _unit("The price of one.")] = None,
    upkeep: Annotated[float | None, _unit("What one costs a year.")] = None,
    cost_per_panel: Annotated[float | None, _unit("What it costs to wash one panel once.")] = None,
    years: Annotated[int | None, _unit("How long they last.", "10")] = None,
    discount: Annotated[float | None, _unit("The yearly discount rate, in %.", "10")] = None,
    cash_flows: Annotated[
        str | None,
        _number("Only give the NPV and IRR of these: now, then each year.", "N,...", "Robots or crews"),
    ] = None,
    *,
    flags: reader.Flags,
) -> None:
    """Say when to wash: from the store, from files of readings, or from a few numbers.

    With no data at all: heliowatch plan --daily-kwh 2800 --price 0.08 --wash-cost 450 --rain 5

    Numbers go before the plant file and the readings. N[,...] is one number, or twelve from January on.
    """
    from heliowatch.errors import UserError
    from heliowatch.settings import Settings
    from heliowatch_cli.plan import printing, sources, typed

    if cash_flows is not None:
        print(printing.cash_flows(*typed.cash_flows(cash_flows, discount), currency or "", as_json))
        return
    if yearly and loss is not None:
        raise UserError("A year that repeats has no loss to start from. Give --yearly or --loss, not both.")
    programme = {
        "panels": panels,
        "panels_per_day": panels_per_day,
        "purchase": purchase,
        "upkeep": upkeep,
        "cost_per_panel": cost_per_panel,
        "years": years,
        "discount_pct": discount,
    }
    values = typed.checked(
        programme,
        daily_kwh=daily_kwh,
        price_per_kwh=price,
        wash_cost=wash_cost,
        currency=currency,
        loss_pct=loss,
        rate_pct=rate,
        curve_pct=curve,
        rain_pct=rain,
        rain_cleans_pct=rain_cleans,
        no_crew=no_crew or None,
        fixed_days=fixed_days,
        start=start,
    )
    settings = Settings.load(plant=plant, data=data)
    if not (files or plant or data or flags.site) and (daily_kwh or settings.plant_path is None):
        known = sources.nothing(values)
    elif files:
        loaded = sources.plant_with_sites(settings)
        opened = flags.open(files, loaded)
        known = sources.from_files(loaded, opened, flags.site)
    else:
        known = sources.from_store(settings, flags.site)
    found = sources.work_out(known, values, yearly=yearly)
    print(found.model_dump_json(indent=2) if as_json else printing.for_people(found))
