"""Where the plant file, the data folder, the broker and the store are."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.model.plant_file import load_plant
from heliowatch.runtime.broker_address import BrokerAddress, ServicesLogin
from heliowatch.runtime.environment import EnvironmentSettings
from heliowatch.runtime.ports import in_url, is_loopback
from heliowatch.runtime.tls import TlsSettings

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

DEFAULT_PLANT = Path("plant.yaml")
DEFAULT_DATA = Path("heliowatch-data")
SHORTEST_TOKEN = 16
"""No broker slows a guesser down, so the token itself must be beyond guessing."""


class Settings(EnvironmentSettings):
    """Make one with `Settings.load(plant=plant, data=data)`, passing the command's flags."""

    plant: Path | None = None
    data: Path = DEFAULT_DATA
    host: str = "127.0.0.1"
    http_port: int | None = Field(None, ge=1, le=65535)
    mqtt_host: str | None = None
    mqtt_port: int = Field(1883, ge=1, le=65535)
    broker_url: SecretStr | None = None
    store_url: str | None = Field(None, repr=False)
    store_secret: SecretStr | None = None
    operator_token: SecretStr | None = None
    reader_token: SecretStr | None = None

    @field_validator("operator_token", "reader_token")
    @classmethod
    def _is_a_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", token.get_secret_value()):
            raise ValueError(
                f"it needs {SHORTEST_TOKEN} or more ASCII characters, and no space. "
                "`openssl rand -hex 24` makes one"
            )
        return token

    @model_validator(mode="after")
    def _tokens_differ(self) -> Self:
        if self.reader_token and self.reader_token == self.operator_token:
            raise ValueError("HELIOWATCH_READER_TOKEN must differ from HELIOWATCH_OPERATOR_TOKEN")
        return self

    @property
    def plant_path(self) -> Path | None:
        """The plant file that was named, else `plant.yaml` if the working folder has one."""
        return self.plant or (DEFAULT_PLANT if DEFAULT_PLANT.exists() else None)

    def load_plant(self) -> Plant:
        """Without a plant file, a plant with no sites."""
        path = self.plant_path
        return load_plant(path) if path else Plant()

    @property
    def bus_url(self) -> str:
        """The outside broker if one is named, else the one that `up` runs. It may hold a password."""
        if self.broker_url:
            return self.broker_url.get_secret_value()
        tls = TlsSettings.load().tls_cert is not None
        address = BrokerAddress(self.broker_host, self.mqtt_port, tls, None, None, embedded=tls)
        if own := ServicesLogin.read(self.broker_folder):
            address = replace(
                address, username=own.USER, password=own.password, secret=own.secret, embedded=True
            )
        elif self.operator_token:
            address = replace(address, username="operator", password=self.operator_token.get_secret_value())
        return address.url

    @property
    def broker_listens_on(self) -> str:
        """Opening the HTTP port to other machines does not open the embedded broker."""
        return self.mqtt_host or (self.host if is_loopback(self.host) else "127.0.0.1")

    @property
    def broker_host(self) -> str:
        """Where this machine finds the embedded broker."""
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.broker_listens_on, self.broker_listens_on)

    @property
    def broker_folder(self) -> Path:
        return self.data / "broker"

    @property
    def url_host(self) -> str:
        return in_url(self.host)

    def data_folder(self) -> Path:
        """The data folder, made if need be."""
        try:
            self.data.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise UserError(
                f"Cannot use {self.data} as the data folder: {reason}. Name another with --data."
            ) from None
        return self.data.resolve()

    @property
    def embedded_store(self) -> Path:
        return self.data / "store.sqlite"

    def open_store(self) -> "Store":
        """The store that is named, else the SQLite file in the data folder."""
        from heliowatch.store import open_store

        if self.store_url is None:
            self.data_folder()
            return open_store(f"sqlite:///{self.embedded_store.resolve()}")
        secret = self.store_secret.get_secret_value() if self.store_secret else None
        return open_store(self.store_url, secret=secret)
