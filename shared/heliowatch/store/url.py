"""From a store's URL to the store."""

from pathlib import Path

from heliowatch.errors import UserError
from heliowatch.store.protocol import Store
from heliowatch.store.sqlite import SqliteBackend
from heliowatch.store.table_store import TableStore

_FORMS = (
    "sqlite:///path, influxdb://[user@]host:8086/database or influxdb2://host:8086/bucket?org=NAME "
    "(influxdbs:// and influxdb2s:// for TLS)"
)


def open_store(url: str, *, secret: str | None = None) -> Store:
    """Nothing is read, reached or created until the first call on the store.

    secret: the password of InfluxDB 1, or the token of InfluxDB 2.
    """
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme == "sqlite":
        return TableStore(SqliteBackend(_sqlite_path(rest)))
    if scheme in ("influxdb", "influxdbs", "influxdb2", "influxdb2s", "influxdb3", "influxdb3s"):
        # Imported here, so that a service on SQLite does not carry their HTTP clients in memory.
        from heliowatch.store.influx.url import influx_backend

        return TableStore(influx_backend(scheme, rest, secret))
    # The URL is not repeated, as it may hold a password.
    raise UserError(f"The store's URL must be one of {_FORMS}.")


def _sqlite_path(rest: str) -> Path:
    """By custom a relative path follows three slashes, and an absolute one brings a fourth.

    Many write `sqlite:///var/lib/store.db` all the same, and do not mean a new folder `var` here.
    """
    path = Path(rest.removeprefix("/")).expanduser()
    if not rest.startswith("/") or not path.name or path.name == ":memory:":
        raise UserError("An SQLite store is a file: write sqlite:///store.db or sqlite:////var/lib/store.db.")
    from_root = Path("/", path)
    plain_folder = not path.is_absolute() and len(path.parts) > 1 and not rest.startswith("/.")
    if not (plain_folder and Path("/", path.parts[0]).is_dir()):
        return path.absolute()
    if Path(path.parts[0]).is_dir() and path.resolve() != from_root.resolve():
        raise UserError(
            f"sqlite://{rest} could be {from_root} or {path.absolute()}. "
            f"Write sqlite:///{from_root} for the first, or sqlite:///./{path} for the second."
        )
    return from_root
