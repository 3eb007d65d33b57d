"""The phrases that sentences are made of."""

from datetime import datetime
from typing import Any

from heliowatch.plant import Site
from heliowatch_analytics.episode import Episode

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
        start = datetime.fromtimestamp(episode.start, site.zone)
        self.period = f"since {moment(start)}"
        if episode.end is not None:
            end = datetime.fromtimestamp(episode.end, site.zone)
            self.period = (
                f"from {moment(start)} to {f'{end:%H:%M}' if end.date() == start.date() else moment(end)}"
            )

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


def moment(time: datetime) -> str:
    return f"{time:%A} {time.day} {time:%B %H:%M}"
