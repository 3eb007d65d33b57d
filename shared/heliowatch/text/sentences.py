"""The phrases that the sentence of a finding is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from heliowatch.text.phrases import abridged

_AGAINST = {
    "peers": "its neighbours",
    "light": "the light allows",
    "clear_sky": "on earlier clear days",
    "season": "is usual for the season",
}
_READINGS = {
    "poa_global": "irradiance",
    "ghi": "horizontal irradiance",
    "temp_air": "air temperature",
    "temp_module": "module temperature",
    "p_ac": "power",
    "p_dc": "power",
}
_NAMED_DEVICES = 4
"""More names than this are counted."""


@dataclass(frozen=True)
class Words:
    """Those of one finding, in the tense that its status calls for.

    facts: its evidence. label: gives a device's name for people. period: see `period`.
    """

    facts: Mapping[str, Any]
    device_id: str | None
    string: int | None
    is_open: bool
    period: str
    label: Callable[[str], str]

    def verb(self, lasting: str, ended: str) -> str:
        return lasting if self.is_open else ended

    @property
    def device(self) -> str:
        return self.label(self.device_id) if self.device_id else "The whole site"

    @property
    def unit(self) -> str:
        return f"String {self.string} of {self.device}" if self.string else self.device

    @property
    def devices(self) -> str:
        names = [self.label(device) for device in self.facts["devices"]]
        if self.facts["whole_site"]:
            return f"All {len(names)} devices"
        return abridged(names, _NAMED_DEVICES)

    @property
    def deficit(self) -> str:
        return f"{self.facts['deficit_pct']:.0f} %"

    @property
    def gave_less(self) -> str:
        against = _AGAINST[self.facts["compared_with"]]
        always = self.facts.get("from_the_start") and self.is_open
        period = "for as long as it has been watched" if always else self.period
        return f"{self.unit} {self.verb('has given', 'gave')} {self.deficit} less than {against} {period}"

    @property
    def lost_gradually(self) -> str:
        lost = self.verb("has lost", "lost")
        return f"{self.unit} {lost} {self.deficit} of its output little by little {self.period}"

    @property
    def ran_at_less_voltage(self) -> str:
        return f"{self.unit} {self.verb('has run', 'ran')} at {self.deficit} less voltage"

    @property
    def shaded(self) -> str:
        hours = " and ".join(f"from {start} to {end}" for start, end in self.facts["hours"])
        return f"{self.verb('is', 'was')} shaded {hours} on sunny days"

    @property
    def reading(self) -> str:
        return _READINGS[self.facts["field"]]


def period(start: datetime, end: datetime | None, last_seen: datetime, *, by_day: bool) -> str:
    """In the zone of its arguments. by_day: without the time of day."""
    last = end or last_seen

    def said(time: datetime) -> str:
        year = f" {time.year}" if start.year != last.year else ""
        return f"{time:%A} {time.day} {time:%B}{year}{'' if by_day else f' {time:%H:%M}'}"

    if end is None:
        return f"since {said(start)}"
    same_day = end.date() == start.date() and not by_day
    return f"from {said(start)} to {f'{end:%H:%M}' if same_day else said(end)}"
