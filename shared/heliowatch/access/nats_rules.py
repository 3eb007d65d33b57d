"""Accounts as the `authorization` block of a NATS server."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from heliowatch.access.accounts import Account, Grant

LOGIN_S = 30
"""For the TLS handshake, and again for logging in. NATS allows 2 s, less than a GPRS modem takes."""
_DELIVERIES = "$MQTT.sub.>"  # Servers before 2.12 ask for it before any subscription at QoS 1.


def authorization(accounts: Sequence[Account]) -> dict[str, Any]:
    return {"timeout": LOGIN_S, "users": [_user(account) for account in accounts]}


def nats_files(accounts: Sequence[Account]) -> dict[str, str]:
    """For a server's configuration to include."""
    return {"users.conf": f"authorization: {json.dumps(authorization(accounts), ensure_ascii=False)}\n"}


def _user(account: Account) -> dict[str, Any]:
    user = {"user": account.user, "password": account.nats_digest, "allowed_connection_types": ["MQTT"]}
    return user if account.grant is None else user | {"permissions": _permissions(account.grant)}


def _permissions(grant: Grant) -> dict[str, Any]:
    publish, subscribe = _subjects(grant.publish), _subjects(grant.subscribe)
    # MQTT's `a/#` also takes `a`, for which NATS makes a subscription of its own.
    subscribe += [subject.removesuffix(".>") for subject in subscribe if subject.endswith(".>")]
    nothing = {"deny": [">"]}  # An empty list of what is allowed would allow everything.
    return {
        "publish": {"allow": publish, "deny": _subjects(grant.forbidden)} if publish else nothing,
        "subscribe": {"allow": [*subscribe, _DELIVERIES]} if subscribe else nothing,
    }


def subject_of(topic_filter: str) -> str:
    special = {"+": "*", "#": ">", "": "/"}
    return ".".join(special.get(level) or level.replace(".", "//") for level in topic_filter.split("/"))


def _subjects(filters: Iterable[str]) -> list[str]:
    """Without those that would grant more than they say: NATS's own topics, and its wildcards."""
    return [
        subject_of(one) for one in filters if not one.startswith("$") and not {"*", ">"} & {*one.split("/")}
    ]
