"""The phrases that sentences are made of."""

from datetime import datetime
from typing import Any

from heliowatch.model.plant import Site
from heliowatch_analytics.episodes import Episode

_AGAINST = {
    "peers": "its neighbours",
    "light": "the light allows",
    "clear_sky": "on earlier clear days",
}
_READINGS = {
    "poa_global": "irradiance",
    "ghi": "horizontal irradiance",
    "temp_air": "air temperature",
    "temp_module": "module temperature",
    "p_ac": "power",
    "p_dc": "power",
}
_GRADUAL = ("station", "build_up", "decline")
"""These begin on a day, not at a time."""
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Words:
    """The phrases of one episode, in the tense that its status calls for."""

    def __init__(self, site: Site, episode: Episode) -> None:
        self.facts: dict[str, Any] = episode.evidence
        self.site = site
        self.is_open = episode.end is None
        device, string = episode.subject.device, episode.subject.string
        self.device = self.label(device) if device else "The whole site"
        self.unit = f"String {string} of {self.device}" if string else self.device
        self.period = _period(site, episode)

    def label(self, device: str) -> str:
        listed = self.site.device(device)
        return listed.label if listed else device

    def verb(self, lasting: str, ended: str) -> str:
        return lasting if self.is_open else ended

    @property
    def deficit(self) -> str:
        return f"{self.facts['deficit_pct']:.0f} %"

    @property
    def gave_less(self) -> str:
        against = _AGAINST[self.facts["compared_with"]]
        period = (
            "for as long as it has been watched"
            if self.facts.get("from_the_start") and self.is_open
            else self.period
        )
        return f"{self.unit} {self.verb('has given', 'gave')} {self.deficit} less than {against} {period}"

    @property
    def hours(self) -> str:
        return " and ".join(f"from {start} to {end}" for start, end in self.facts["hours"])

    @property
    def bearing(self) -> str:
        return str(_COMPASS[round(self.facts["sun_azimuth"] / 45) % 8])

    @property
    def reading(self) -> str:
        return _READINGS[self.facts["field"]]


def _period(site: Site, episode: Episode) -> str:
    start, last = (
        datetime.fromtimestamp(time, site.tz) for time in (episode.start, episode.end or episode.last_seen)
    )

    def said(time: datetime) -> str:
        year = f" {time.year}" if start.year != last.year else ""
        clock = "" if episode.cause in _GRADUAL else f" {time:%H:%M}"
        return f"{time:%A} {time.day} {time:%B}{year}{clock}"

    if episode.end is None:
        return f"since {said(start)}"
    same_day = last.date() == start.date() and episode.cause not in _GRADUAL
    return f"from {said(start)} to {f'{last:%H:%M}' if same_day else said(last)}"
