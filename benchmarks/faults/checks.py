"""What must hold once the faults are over. Each check returns its complaints."""

import math
from collections import defaultdict
from datetime import datetime

from heliowatch.store.deliveries import deliveries, destination_states

MEMORY_FACTOR = 2.0
"""Times a service's peak in the undisturbed run. A backlog comes in larger batches, but must not pile up."""
LOSS_TOLERANCE_KWH = 0.01
"""`findings.csv` rounds."""


def readings_are_stored_once(store, publishers):
    complaints = []
    for publisher in publishers:
        stored = defaultdict(list)
        for one in store.readings(publisher.site):
            stored[one.device, one.ts.timestamp()].append((one.fields, one.time_source))
        sent = {(device, ts): fields for device, ts, fields in publisher.acknowledged}
        wrong = {
            "acknowledged and lost": sent.keys() - stored.keys(),
            "stored and never sent": stored.keys() - {(device, ts) for device, ts, _ in publisher.readings},
            "stored twice or altered": {
                key for key in sent.keys() & stored.keys() if stored[key] != [(sent[key], "device")]
            },
        }
        complaints += [
            f"{len(keys)} readings of {publisher.site} were {how}, the first {min(keys)}"
            for how, keys in wrong.items()
            if keys
        ]
    return complaints


def outline(finding):
    """A finding, or a row of `findings.csv`, without what a run is free to choose, such as its id."""
    row = finding if isinstance(finding, dict) else finding.model_dump(mode="json")
    names = [str(row[name] or "") for name in ("site", "device", "string", "kind", "severity", "status")]
    times = [
        round(datetime.fromisoformat(row[name]).timestamp()) if row[name] else 0
        for name in ("start", "detected", "end")
    ]
    return (*names, *times), float(row["loss_kwh"] or 0)


def findings_are_equal(store, expected):
    found, wanted = sorted(map(outline, store.findings())), sorted(map(outline, expected))
    if not wanted:
        return ["there are no findings to compare"]
    complaints = []
    for key, loss in wanted:
        same = [
            one for one in found if one[0] == key and math.isclose(one[1], loss, abs_tol=LOSS_TOLERANCE_KWH)
        ]
        if same:
            found.remove(same[0])
        else:
            complaints.append(f"a finding is missing: {key}, {loss} kWh")
    return complaints + [f"a finding is too many: {key}, {loss} kWh" for key, loss in found]


def notifications_have_arrived(store, webhook, now):
    complaints, last_word = [], {}
    bodies, ids = defaultdict(set), defaultdict(set)
    for request in list(webhook.requests):
        # A call that was cut off in the middle is refused for its signature.
        if len(request.body) == int(request.headers["content-length"]):
            bodies[request.headers["webhook-id"]].add(request.body)
    for call in list(webhook.calls):
        for finding in call.findings:
            ids[call.type, finding["id"], finding["revision"]].add(call.id)
    for call in webhook.events:
        last_word |= {finding["id"]: finding["status"] for finding in call.findings}
    complaints += [f"{id_} came with {len(its)} bodies" for id_, its in bodies.items() if len(its) > 1]
    complaints += [f"{news} came under {len(its)} ids" for news, its in ids.items() if len(its) > 1]

    flapping = {
        _subject(one) for call in webhook.events for one in call.findings if one["id"] in call.flapping
    }
    for finding in store.findings(statuses=("open", "closed", "withdrawn")):
        is_due = finding.id in last_word or (finding.severity != "info" and finding.status != "withdrawn")
        # Once it has been said that a fault keeps coming back, its further turns wait for an hour.
        if is_due and _subject(dict(finding)) not in flapping and last_word.get(finding.id) != finding.status:
            told = last_word.get(finding.id, "nothing")
            complaints.append(f"finding {finding.id} is {finding.status}, and the webhook last heard: {told}")
    complaints += [f"{one.id} never arrived" for one in deliveries(store, now) if one.id not in bodies]
    complaints += [f"{one.waiting} are in the outbox" for one in destination_states(store) if one.waiting]
    return complaints


def _subject(finding):
    return tuple(finding[name] for name in ("site", "device", "string", "kind"))


def memory_is_bounded(peak_mb, undisturbed_mb, services):
    return [
        f"{name} held {peak_mb[name]:.0f} MB, and {undisturbed_mb[name]:.0f} MB when undisturbed"
        for name in services
        if peak_mb[name] > MEMORY_FACTOR * undisturbed_mb[name]
    ]
