"""`heliowatch log`: what people did at a site."""

from contextlib import closing
from enum import StrEnum
from typing import Annotated

import typer

from heliowatch_cli.options import DataOption, PlantOption


class Action(StrEnum):
    WASH = "wash"
    REPAIR = "repair"
    INSPECTION = "inspection"
    THERMOGRAPHY = "thermography"
    ACKNOWLEDGE = "acknowledge"
    SILENCE = "silence"
    LIST = "list"
    RETRACT = "retract"


def command(
    action: Annotated[Action, typer.Argument(case_sensitive=False, show_default=False)],
    id: Annotated[
        str | None, typer.Argument(help="The event to retract, or the finding that this one is about.")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Needed when there are several.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 2024-06-15T07:30.", show_default="now")
    ] = None,
    device: Annotated[str | None, typer.Option(metavar="ID", help="If not the whole site.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="ID", help="If not the whole site.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="When a silence ends.")] = None,
    cost: Annotated[float | None, typer.Option(help="What it cost.")] = None,
    by: Annotated[str, typer.Option(help="Who did it.")] = "",
    note: Annotated[str, typer.Option(help="Anything worth remembering.")] = "",
    plant: PlantOption = None,
    data: DataOption = None,
) -> None:
    """Log a wash, repair or inspection, also after the fact; list the events, or retract one."""
    import sys

    from pydantic import ValidationError

    from heliowatch.errors import UserError
    from heliowatch.model.events import standing
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch.store import event_file, logbook

    given = {"at": at, "device": device, "zone": zone, "until": until, "cost": cost}
    if action in (Action.LIST, Action.RETRACT) and (extra := [k for k, v in given.items() if v is not None]):
        raise UserError(f"`log {action}` takes no --{extra[0]}.")
    if action == Action.RETRACT and id is None:
        raise UserError("Give the id of the event to retract. `heliowatch log list` shows them.")
    settings = Settings.load(plant=plant, data=data)
    loaded = settings.load_plant()
    with closing(settings.open_store()) as store:
        sites = [listed.id for listed in loaded.sites]
        if (site is None and not sites) or (site and site not in sites):
            sites += store.sites()
        if action == Action.LIST:
            chosen = site and event_file.choose_site(site, sites)
            event_file.write_events(sys.stdout, standing(store.events(chosen)), loaded)
        elif action == Action.RETRACT:
            logbook.retract(store, site, id or "", wall_clock(), by, note)
            print(f"Retracted {id}.")
        else:
            try:
                new = logbook.NewEvent.model_validate(
                    given | {"kind": action.value, "finding": id, "by": by, "note": note}
                )
            except ValidationError as error:
                raise logbook.refusal(error) from None
            site = event_file.choose_site(site, sites)
            event = logbook.log_event(store, site, loaded.site(site), new, wall_clock())
            what = event.finding or event.device or event.zone or site
            print(f"Logged {event.id}: {event.kind}, {what}, {event_file.local(loaded, site, event.at)}.")
