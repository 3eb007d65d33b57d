"""The valid name that a person most likely meant."""

import difflib
from collections.abc import Iterable

MOST_LISTED = 20  # More names than this are no help in one line.


def nearest(name: str, valid: Iterable[str]) -> str | None:
    by_fold = {candidate.casefold(): candidate for candidate in valid}
    wanted = name.casefold()[:200]
    close = difflib.get_close_matches(wanted, by_fold, n=1)
    close = close or [fold for fold in by_fold if len(wanted) > 2 and fold.startswith(wanted[:3])]
    return by_fold[close[0]] if close else None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest name, else the few that there are, else nothing."""
    names = list(valid)
    if meant := nearest(name, names):
        return f'Did you mean "{meant}"?'
    return f"Choose from {', '.join(names)}." if 0 < len(names) <= MOST_LISTED else ""
