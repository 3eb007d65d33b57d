"""A gateway: a make's rules, the user's own, or both. Each make is a file in `makes/` of the same form."""

from functools import cache
from importlib.resources import files
from typing import Annotated, Self

import yaml
from pydantic import Field, SecretStr, WithJsonSchema, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.model.gateway.rule import Conversion, Entry, Rule
from heliowatch.model.ids import Id
from heliowatch.model.topic_filters import CAPTURE, TopicPattern
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.text.phrases import suggestion

_FOLDER = files(__package__) / "makes"
MAKES = tuple(sorted(file.name.removesuffix(".yaml") for file in _FOLDER.iterdir()))
_MakeName = Annotated[str, WithJsonSchema({"type": "string", "enum": [*MAKES]})]


class Rename(Conversion):
    to: str | None = Field(None, description="The field to store it as.")


class Make(Entry):
    prefix: str | None = Field(None, description="What {prefix} stands for in its topics.")
    keep_alive: str | None = Field(
        None, description="A topic that it must hear from us, or it stops sending."
    )
    messages: tuple[Rule, ...] = Field((), description="How to read each kind of message.")


class Gateway(Make):
    make: _MakeName | None = Field(None, description="A mapping that ships.")
    devices: dict[str, Id] = Field(
        {}, description="Its names for devices, and their ids. Others are left out."
    )
    rename: dict[str, Rename] = Field({}, description="Fields to store under another name, unit or sign.")
    interval_s: float = Field(60, ge=0, le=600, description="Values this close in time make one reading.")
    broker: SecretStr | None = Field(None, description="The URL of its own broker, if it does not use ours.")

    @property
    def shipped(self) -> Make:
        return _load(self.make) if self.make else Make()

    @property
    def topic_prefix(self) -> str:
        return (self.prefix or self.shipped.prefix or "").rstrip("/")

    @property
    def rules(self) -> list[tuple[TopicPattern, Rule]]:
        return [(self._pattern(rule.topic), rule) for rule in (*self.shipped.messages, *self.messages)]

    @property
    def keep_alive_topic(self) -> str | None:
        topic = self.keep_alive or self.shipped.keep_alive
        return self._pattern(topic).filter if topic else None

    def _pattern(self, topic: str) -> TopicPattern:
        if "{prefix}" in topic and not self.topic_prefix:
            raise ValueError(f'it needs "prefix", to make the topic {topic}')
        return TopicPattern(topic.replace("{prefix}", self.topic_prefix))

    @field_validator("make")
    @classmethod
    def _ships(cls, make: str | None) -> str | None:
        if make is not None and make not in MAKES:
            raise ValueError(f"no such make. {suggestion(make, MAKES)}")
        return make

    @field_validator("broker")
    @classmethod
    def _is_a_url(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url:
                BrokerAddress.parse(url.get_secret_value())
        except UserError as error:
            raise ValueError(str(error)) from None
        return url

    @field_validator("rename")
    @classmethod
    def _units_fit(cls, renames: dict[str, Rename]) -> dict[str, Rename]:
        for name, rename in renames.items():
            rename.check_fits(rename.to or name)
        return renames

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (rules := self.rules):
            raise ValueError(f'it needs "messages" or a "make". {suggestion("", MAKES)}')
        if "+" in (self.keep_alive_topic or ""):
            raise ValueError("its keep-alive topic cannot hold + or a capture")
        for pattern, rule in rules:
            templates = [*rule.fields, *([] if rule.device_path else [rule.device])]
            for name in CAPTURE.findall(" ".join(templates)):
                if name not in pattern.names and not (name == "prefix" and self.topic_prefix):
                    hint = ', or name the device with "device"' if name == "device" else ""
                    raise ValueError(f'put {{{name}}} in the topic "{rule.topic}"{hint}')
        return self


@cache
def _load(make: str) -> Make:
    return Make.model_validate(yaml.safe_load((_FOLDER / f"{make}.yaml").read_bytes()))
