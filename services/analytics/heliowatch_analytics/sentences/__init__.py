"""What a technician is told: every sentence of every finding, built from its evidence."""

from heliowatch.model.plant import Site
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.sentences import cleaning, faults, hot_spot, station, upkeep
from heliowatch_analytics.sentences.words import Words

_SENTENCES = {
    **faults.SENTENCES,
    **cleaning.SENTENCES,
    **upkeep.SENTENCES,
    **hot_spot.SENTENCES,
    **station.SENTENCES,
}


def sentence(site: Site, episode: Episode) -> str:
    return _SENTENCES[episode.cause](Words(site, episode))
