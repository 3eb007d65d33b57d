"""Accounts as Mosquitto's `password_file` and `acl_file`."""

from collections.abc import Iterator, Sequence

from heliowatch.access.accounts import Account, Grant

_EVERYTHING = Grant(publish=("#",), subscribe=("#",))


def mosquitto_files(accounts: Sequence[Account]) -> dict[str, str]:
    # The rules first: a key that could log in before it had any would have its readings dropped.
    return {
        "acl": "".join(f"{line}\n" for account in accounts for line in _rules(account)),
        "passwords": "".join(f"{account.user}:{account.mosquitto_digest}\n" for account in accounts),
    }


def _rules(account: Account) -> Iterator[str]:
    grant = account.grant or _EVERYTHING
    yield f"user {account.user}"
    for access, topics in (("deny", grant.forbidden), ("write", grant.publish), ("read", grant.subscribe)):
        yield from (f"topic {access} {topic}" for topic in topics)
    yield ""
