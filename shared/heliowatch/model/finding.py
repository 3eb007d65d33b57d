"""A finding: one cause of lost energy or lost sight, under one id from start to end."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, JsonValue, computed_field, model_validator

from heliowatch.model.kinds import KINDS, Advice, Cause, Kind, Severity
from heliowatch.text.sentences import Words, period

Status = Literal["open", "closed", "withdrawn"]


class Message(BaseModel):
    """What is wrong, for a program to put into words of its own."""

    model_config = ConfigDict(frozen=True)

    key: str = Field(description="The finding's kind and cause, such as `string_loss.dead_string`.")
    values: dict[str, JsonValue] = Field(description="What it says beside the finding's unit and times.")


class Finding(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str
    site: str
    device: str | None = Field(description="Null when the finding is about the whole site.")
    string: int | None = Field(description="The n of `i_string_<n>`, when it is about one string.")
    kind: Kind
    severity: Severity = Field(description="Nobody is notified of `info` by default.")
    status: Status = Field(description="`withdrawn`: later data showed that it did not hold.")
    start: AwareDatetime = Field(description="When the fault began.")
    detected: AwareDatetime = Field(description="The reading, or missed deadline, that settled it.")
    end: AwareDatetime | None = Field(description="Null while it is open.")
    last_seen: AwareDatetime = Field(description="The latest moment at which it was known to hold.")
    loss_kwh: float | None = Field(description="Energy lost so far; null when that cannot be known.")
    loss_money: float | None = Field(None, description="What that energy earns; null without a price.")
    summary: str = Field(description="What a technician should know and check.")
    evidence: dict[str, JsonValue] = Field(description="The figures behind the summary.")
    revision: int = Field(description="Rises with every change, so the highest is the current one.")
    incident: str = Field("", description="The id that all findings with one cause share.")

    @model_validator(mode="before")
    @classmethod
    def _is_its_own_incident_unless_given_one(cls, values: object) -> object:
        """As are the findings of earlier releases."""
        if isinstance(values, dict) and not values.get("incident") and isinstance(values.get("id"), str):
            return values | {"incident": values["id"]}
        return values

    @property
    def cause(self) -> Cause | None:
        return KINDS[self.kind].causes.get(str(self.evidence.get("cause")))

    # These follow from the evidence and are not stored, so the findings of earlier releases have them too.

    @computed_field(description="Null if its evidence lacks what the message needs.")  # type: ignore[prop-decorator]
    @property
    def message(self) -> Message | None:
        values = self.cause.values(self.evidence) if self.cause else None
        return None if values is None else Message(key=f"{self.kind}.{self.evidence['cause']}", values=values)

    @computed_field(description="Null if there is nothing to do.")  # type: ignore[prop-decorator]
    @property
    def advice(self) -> Advice | None:
        if not (self.cause and self.message):
            return None
        advice = self.cause.advice
        return advice if isinstance(advice, Advice) else advice(self.evidence, self.end is None)

    def statement(self, tz: tzinfo, label: Callable[[str], str]) -> str:
        """What is wrong, in English and without the advice. label: gives the name of a device."""
        if not (self.cause and self.message):
            return self.summary
        start, last_seen = self.start.astimezone(tz), self.last_seen.astimezone(tz)
        when = period(start, self.end and self.end.astimezone(tz), last_seen, by_day=self.cause.gradual)
        return (
            self.cause.message(Words(self.evidence, self.device, self.string, self.end is None, when, label))
            + "."
        )

    def summarised(self, tz: tzinfo, label: Callable[[str], str]) -> str:
        """Its `summary`, with the names that the site's devices have now."""
        statement, advice = self.statement(tz, label), self.advice
        if not (self.cause and advice) or self.cause.summary == "message_alone":
            return statement
        if self.cause.summary == "two_sentences":
            return f"{statement} {advice.text}"
        return f"{statement[:-1]}: {advice.text[0].lower()}{advice.text[1:]}"
