"""How one kind of message is read, and the units that a gateway may send."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from heliowatch.model import fields as known
from heliowatch.model.topic_filters import CAPTURE
from heliowatch.model.units import BY_NAME, Unit, kept_unit
from heliowatch.text.phrases import suggestion

ALL_MEMBERS = "*"
"""As a field's name: every member of the object at its path, each under its own name."""

_OWN_UNITS = {
    "mW": Unit("mW", "power", 1e-3),
    "Wmin": Unit("Wmin", "energy", 1 / 60),
    "Ws": Unit("Ws", "energy", 1 / 3600),
    "min": Unit("min", "duration", 60),
    "C": BY_NAME["°C"],
    "F": BY_NAME["°F"],
    "W/m2": BY_NAME["W/m²"],
    "kW/m2": BY_NAME["kW/m²"],
}
_NAMES = (
    "W mW kW MW Wh kWh MWh Wmin Ws V mV A mA C °C F °F K W/m2 W/m² kW/m2 kW/m² m/s km/h mph kn mm in % s min"
)
UNITS = {name: _OWN_UNITS.get(name) or BY_NAME[name] for name in _NAMES.split()}
"""Those that a gateway may send, by the name that the plant file gives them."""


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Conversion(Entry):
    unit: str | None = Field(None, description="The unit that it is sent in, such as kW, if not the field's.")
    scale: float = Field(1, description="Multiplies it first: 0.1 for tenths, -1 for a reversed meter.")

    @field_validator("unit")
    @classmethod
    def _is_known(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in UNITS:
            raise ValueError(f"no such unit. {suggestion(unit, UNITS) or 'Choose from ' + ', '.join(UNITS)}")
        return unit

    def check_fits(self, field: str) -> None:
        name = CAPTURE.sub("1", field)
        if reason := known.name_refusal(name):
            raise ValueError(reason)
        spec = known.spec(name.lower())
        if spec and self.unit and kept_unit(UNITS[self.unit].dimension).name != spec.unit:
            raise ValueError(f"{field} is in {spec.unit or 'no unit'}, so it cannot be sent in {self.unit}")

    def convert(self, value: float, stated_unit: str | None = None) -> float:
        """stated_unit: the one that the message itself names."""
        unit = UNITS.get(stated_unit or self.unit or "")
        # A code for "no value" must still be one when the field is checked.
        if value in known.NO_VALUE_CODES or (unit is None and self.scale == 1):
            return value
        value *= self.scale
        # Rounded, so that 1.1 kWh is 1100 Wh and 185 °F is exactly a probe's power-on value.
        return float(f"{value * unit.scale + unit.offset if unit else value:.14g}")


class Value(Conversion):
    path: str | None = Field(
        None, description="Keys and list positions joined by dots; none for a bare value."
    )
    unit_path: str | None = Field(None, description="Where the message names the unit, if it does.")


class Rule(Entry):
    topic: str = Field(description="With {captures}, such as farm/{device}/string/{n}.")
    device: str = Field("{device}", description="The device's name; it may use the topic's captures.")
    device_path: str | None = Field(None, description="Where the payload names the device, if it does.")
    time: str | None = Field(None, description="The path of its time. Without one, arrival time is used.")
    present: bool = Field(False, description="It never sends old values, so a clock that differs is wrong.")
    partial: bool = Field(False, description="A message may hold none of the fields.")
    fields: dict[str, Value] = Field(min_length=1, description="Each field, and where its value is.")

    @model_validator(mode="after")
    def _fields_fit(self) -> Self:
        for name, value in self.fields.items():
            value.check_fits(name)
        return self
