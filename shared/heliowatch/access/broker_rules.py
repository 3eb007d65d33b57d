"""What each key may do on MQTT, and that as the configuration of NATS and of Mosquitto."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from heliowatch.access.keyring import configured_keys
from heliowatch.access.keys import Holder, Key, mosquitto_digest, nats_digest
from heliowatch.errors import UserError
from heliowatch.model.notices import FINDING_TOPICS
from heliowatch.model.plant import Plant, Site
from heliowatch.runtime.broker_address import ECHO_TOPICS, BrokerAddress
from heliowatch.settings import Settings

LOGIN_S = 30
"""For the TLS handshake, and again for logging in. NATS allows 2 s, less than a GPRS modem takes."""
_DELIVERIES = "$MQTT.sub.>"  # Servers before 2.12 ask for it before any subscription at QoS 1.
_RESULTS = (FINDING_TOPICS, "heliowatch/indices/#")
_USER_NAME = re.compile(r"[A-Za-z0-9_.@-]+")


@dataclass(frozen=True)
class Grant:
    """MQTT topic filters. forbidden: excepted from `publish`."""

    publish: tuple[str, ...] = ()
    subscribe: tuple[str, ...] = ()
    forbidden: tuple[str, ...] = ()


@dataclass(frozen=True)
class Account:
    """grant: None for the services, which may do anything."""

    user: str
    grant: Grant | None
    nats_digest: str = field(repr=False)
    mosquitto_digest: str = field(repr=False)


def accounts(settings: Settings, plant: Plant, stored: list[Key], services: BrokerAddress) -> list[Account]:
    """The services' own, and one for each key and token that holds."""
    others = [
        *(
            Account(holder.id, grant_of(holder, plant), *_digests(secret))
            for holder, secret in configured_keys(settings, plant)
        ),
        *(
            Account(key.holder.id, grant_of(key.holder, plant), key.nats, key.mosquitto)
            for key in stored
            if not key.revoked
        ),
    ]
    user = services.username or ""
    if not (_USER_NAME.fullmatch(user) and services.password) or any(one.user == user for one in others):
        raise UserError(
            "HELIOWATCH_BROKER_URL must hold the services' own user and password, "
            "as in mqtt://heliowatch:PASSWORD@host:1883."
        )
    return [Account(user, None, *_digests(services.password)), *others]


def grant_of(holder: Holder, plant: Plant) -> Grant:
    site = plant.site(holder.site)
    match holder.role:
        case "device":
            return Grant((*_own_topics(holder.site, holder.name), *_channel_topics(site, holder.name)))
        case "gateway":
            return _gateway_grant(site, holder.name)
        case "reader":
            return Grant(subscribe=_RESULTS)
        case "operator":
            readings = _own_topics("+", "+")
            return Grant(readings, (*_RESULTS, *readings), (f"{ECHO_TOPICS}#",))


def _own_topics(site: str, device: str) -> tuple[str, ...]:
    return f"pv/{site}/{device}/telemetry", f"pv/{site}/{device}/curve"


def _channel_topics(site: Site | None, device_id: str) -> Iterator[str]:
    device = site.device(device_id) if site else None
    if device and device.thingspeak_channel is not None:
        yield f"channels/{device.thingspeak_channel}/publish"
        yield f"channels/{device.thingspeak_channel}/publish/fields/+"


def _gateway_grant(site: Site | None, prefix: str) -> Grant:
    gateways = [
        gateway
        for gateway in (site.gateways if site else ())
        if gateway.broker is None and prefix in ("", gateway.topic_prefix)
    ]
    return Grant(
        tuple(dict.fromkeys(pattern.filter for gateway in gateways for pattern, _ in gateway.rules)),
        tuple(topic for gateway in gateways if (topic := gateway.keep_alive_topic)),
    )


@cache  # A millisecond each, and the rules are written anew after every change.
def _digests(secret: str) -> tuple[str, str]:
    return nats_digest(secret), mosquitto_digest(secret)


def authorization(accounts: Sequence[Account]) -> dict[str, Any]:
    """That block of a NATS server's configuration."""
    return {"timeout": LOGIN_S, "users": [_nats_user(account) for account in accounts]}


def nats_files(accounts: Sequence[Account]) -> dict[str, str]:
    """For a server's configuration to include."""
    return {"users.conf": f"authorization: {json.dumps(authorization(accounts), ensure_ascii=False)}\n"}


def _nats_user(account: Account) -> dict[str, Any]:
    user = {"user": account.user, "password": account.nats_digest, "allowed_connection_types": ["MQTT"]}
    return user if account.grant is None else user | {"permissions": _nats_permissions(account.grant)}


def _nats_permissions(grant: Grant) -> dict[str, Any]:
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


def mosquitto_files(accounts: Sequence[Account]) -> dict[str, str]:
    """Its `acl_file` and `password_file`."""
    # The rules first: a key that could log in before it had any would have its readings dropped.
    return {
        "acl": "".join(f"{line}\n" for account in accounts for line in _mosquitto_rules(account)),
        "passwords": "".join(f"{account.user}:{account.mosquitto_digest}\n" for account in accounts),
    }


def _mosquitto_rules(account: Account) -> Iterator[str]:
    grant = account.grant or Grant(publish=("#",), subscribe=("#",))
    yield f"user {account.user}"
    for access, topics in (("deny", grant.forbidden), ("write", grant.publish), ("read", grant.subscribe)):
        yield from (f"topic {access} {topic}" for topic in topics)
    yield ""
