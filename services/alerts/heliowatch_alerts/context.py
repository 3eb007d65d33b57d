"""All that a decision is made from, for the length of one transaction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from heliowatch.model.events import Silences
from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant
from heliowatch_alerts.changes import fingerprint
from heliowatch_alerts.notification import Notification, Reason
from heliowatch_alerts.outbox.ledger import Ledger
from heliowatch_alerts.outbox.queue import Queue
from heliowatch_alerts.wording import headline

_FIGURES = ("loss_kwh", "loss_money", "summary", "evidence", "last_seen")


@dataclass(frozen=True, slots=True)
class Context:
    """stored: the open findings as the store last had them, by id."""

    now: datetime
    plant: Plant
    ledger: Ledger
    queue: Queue
    silences: Silences
    stored: Mapping[str, Finding]

    def current(self, finding: Finding) -> Finding:
        """With the figures that have moved since, which the bus does not carry."""
        stored = self.stored.get(finding.id)
        if (
            stored is None
            or stored.revision <= finding.revision
            or fingerprint(stored) != fingerprint(finding)
        ):
            return finding
        return finding.model_copy(update={name: getattr(stored, name) for name in _FIGURES})

    def findings(self, ids: Iterable[str]) -> list[Finding]:
        """Earliest first."""
        return sorted(map(self.ledger.finding, ids), key=lambda finding: (finding.start, finding.id))

    def is_flapping(self, finding: Finding) -> bool:
        flap_state = self.ledger.flap_state(finding)
        return flap_state is not None and flap_state.is_flapping(self.now)

    def notification(
        self, reason: Reason, findings: Sequence[Finding], replaces: Sequence[Finding] = ()
    ) -> Notification:
        return Notification(
            reason=reason,
            timestamp=self.now,
            summary=headline(self.plant, reason, findings),
            findings=list(map(self.current, findings)),
            flapping=[finding.id for finding in findings if self.is_flapping(finding)],
            replaces=replaces,
        )
