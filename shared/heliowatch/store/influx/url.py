"""From an `influxdb` URL to its backend. No message repeats the URL, which may hold a password."""

from urllib.parse import parse_qs, unquote, urlsplit

from heliowatch.errors import UserError
from heliowatch.store.influx.backend import InfluxBackend
from heliowatch.store.influx.server import WHY_NOT_3, Address, Server

_DEFAULT_PORT = 8086


def influx_backend(scheme: str, rest: str, secret: str | None) -> InfluxBackend:
    if "3" in scheme:
        raise UserError(WHY_NOT_3)
    address = parse_address(scheme, rest, secret)
    if "2" not in scheme:
        if address.secret and not address.user:
            raise UserError(
                f"The store has a password but no user. Write {scheme}://USER@host:8086/database."
            )
        return InfluxBackend(Server(address))
    if not address.secret:
        raise UserError("InfluxDB 2 needs a token: set HELIOWATCH_STORE_SECRET.")
    if not (address.secret.isascii() and address.secret.isprintable()) or " " in address.secret:
        raise UserError(
            "The store's token has a space or another character that no token has. Copy it again."
        )
    # Imported here, as influxdb-client takes a second to load.
    from heliowatch.store.influx.server2 import Server2

    return InfluxBackend(Server2(address))


def parse_address(scheme: str, rest: str, secret: str | None) -> Address:
    version_2 = "2" in scheme
    form = f"{scheme}://host:8086/bucket?org=NAME" if version_2 else f"{scheme}://[user@]host:8086/database"

    def wrong(what: str) -> UserError:
        return UserError(f"The store's URL {what}. Write it as {form}.")

    try:
        url = urlsplit(f"//{rest}")
        host, port = url.hostname, url.port or _DEFAULT_PORT
    except ValueError:
        raise wrong("has no valid host and port") from None
    database, options = unquote(url.path.strip("/")), parse_qs(url.query)
    if not host or not all(sign.isalnum() or sign in ".-_:" for sign in host):
        raise wrong("has no valid host")
    if not database or "/" in database or not database.isprintable() or url.fragment:
        raise wrong(f"must end in one {'bucket' if version_2 else 'database'}")
    if set(options) != ({"org"} if version_2 else set()):
        raise wrong("needs the option org, and takes no other" if version_2 else "takes no options")
    if version_2 and url.username is not None:
        raise wrong("takes no user, as InfluxDB 2 goes by the token")
    protocol = "https" if scheme.endswith("s") else "http"
    return Address(
        origin=f"{protocol}://[{host}]:{port}" if ":" in host else f"{protocol}://{host}:{port}",
        database=database,
        user=unquote(url.username or ""),
        org=options.get("org", [""])[-1],
        secret=secret or unquote(url.password or ""),
    )
