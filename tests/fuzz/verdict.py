"""What a parser may do with any input: give a result, a reject or a `UserError`, and soon."""

import logging
import signal
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

from heliowatch.errors import UserError

# Of the processor, so that a busy machine changes nothing. An input is 100 kB at most, and most take 0.1 s.
MOST_SECONDS = 10
MOST_BYTES = 100_000


class TooSlow(BaseException):
    """No parser catches it."""


class _Errors(logging.Handler):
    """A service catches what a parser raises and logs it, which is a failure all the same."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.caught = []

    def emit(self, record):
        self.caught.append(record.exc_info[1] if record.exc_info else AssertionError(record.getMessage()))


def _too_slow(signal_number, frame):
    raise TooSlow


@contextmanager
def _watched():
    errors, before = _Errors(), signal.signal(signal.SIGVTALRM, _too_slow)
    logging.getLogger().addHandler(errors)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    try:
        with warnings.catch_warnings():
            # A library's warning would be printed among the user's messages.
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ResourceWarning)
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
        logging.getLogger().removeHandler(errors)
    if errors.caught:
        raise errors.caught[0]


def outcome(target, data):
    """Whether it was accepted. Raises whatever is not allowed."""
    with _watched():
        try:
            return target(data)
        except UserError as error:
            refusal = error
    if isinstance(refusal.__context__, MemoryError):
        raise refusal.__context__
    assert str(refusal).encode(), "a refusal has no text"
    return False


def failure(target, data):
    """The kind of failure, as its type and our last line before it; None if there is none."""
    try:
        outcome(target, data)
    except (Exception, TooSlow) as error:  # noqa: BLE001
        frames = traceback.extract_tb(error.__traceback__)
        ours = [each for each in frames if "-packages" not in each.filename and "heliowatch" in each.filename]
        last = (ours or frames)[-1]
        return f"{type(error).__name__}-{Path(last.filename).stem}" + f"-{last.lineno}" * (
            not isinstance(error, TooSlow)
        )
    return None
