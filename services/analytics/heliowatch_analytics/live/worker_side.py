"""What a Dask worker is asked. Other versions call these names too, so they must stay as they are."""

import pickle

import heliowatch
import heliowatch_analytics
from heliowatch_analytics.live.fingerprints import code_digest

CODE = code_digest(heliowatch, heliowatch_analytics)


def code() -> str:
    return CODE


def perform(asker: str, packed: bytes) -> bytes | None:
    """None refuses the task of other code."""
    if asker != CODE:
        return None
    function, task = pickle.loads(packed)
    return pickle.dumps(function(task))
