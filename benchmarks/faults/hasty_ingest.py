"""The command with a planted bug, for `--ingest`: it acknowledges on receipt. The fault run must fail."""

from heliowatch.bus.inbox import Inbox
from heliowatch_cli.main import main

_add = Inbox.add


def _acknowledge_and_add(inbox, delivery, **options):
    if delivery.packet_id is not None:
        delivery.link.acknowledge(delivery.packet_id)
        delivery.packet_id = None
    _add(inbox, delivery, **options)


if __name__ == "__main__":
    Inbox.add = _acknowledge_and_add
    main()
