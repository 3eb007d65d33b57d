"""A traced I-V curve, as a device sends it and as the store keeps it."""

from statistics import fmean, median
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from heliowatch.errors import UserError
from heliowatch.model import fields
from heliowatch.model.documents import Content
from heliowatch.model.reading import TimeSource

CURVE_TOPICS = "pv/+/+/curve"

FEWEST_POINTS = 8
"""Fewer cannot show both ends of the curve and its knee."""
MAX_POINTS = 20_000
"""Tracers take a few hundred, and an oscilloscope some thousands."""
MAX_VOLTS, MAX_AMPS = fields.FIELDS["v_dc"].high, fields.NUMBERED_FIELDS["i_string"].high
LEAST_VOLTS, LEAST_AMPS = 0.01, 1e-9
"""Under what even one small cell gives in dim light."""
END_SHARE = 0.35
"""A sweep must come this close to both axes, or I_sc and V_oc would be guesses."""
DISORDER_SHARE = 0.1
"""Of I_sc: how far currents may lie, on average, from falling order. That is several times any noise."""

LIT_SHARE = 0.02
"""Of I_sc: a point with less current lies at open circuit, within the noise."""
_PROBE = fields.FIELDS["temp_module"]


def curve_topic(site: str, device: str) -> str:
    return f"pv/{site}/{device}/curve"


class Trace(BaseModel):
    """One sweep. Once made, its points are in order of voltage, and a lit module's signs are positive."""

    model_config = ConfigDict(allow_inf_nan=False)

    v: list[float] = Field(max_length=MAX_POINTS, description="Volts.")
    i: list[float] = Field(max_length=MAX_POINTS, description="Amperes, one for each voltage.")
    temp_module: float | None = Field(None, ge=_PROBE.low, le=_PROBE.high, description="°C.")

    @classmethod
    def of(cls, given: object) -> Self:
        """Raises UserError for what is no I-V curve."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            reason = fault["msg"].removeprefix("Value error, ")
            if fault["type"] in ("missing", "model_type"):
                where, reason = "", 'a curve is a JSON object with the lists "v" and "i"'
            raise UserError(f"{where}: {reason}" if where else reason) from None

    def at(self, temp_module: float | None) -> Self:
        """With this temperature, if there is one."""
        return self if temp_module is None else self.of(self.model_dump() | {"temp_module": temp_module})

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.v) != len(self.i):
            raise ValueError(f"it has {len(self.v)} voltages but {len(self.i)} currents")
        for values, most, unit in ((self.v, MAX_VOLTS, "V"), (self.i, MAX_AMPS, "A")):
            if (largest := max(map(abs, values), default=0)) > most:
                raise ValueError(f"{largest:g} {unit} is more than any string gives: check the unit")
        if (count := len(set(self.v))) < FEWEST_POINTS:
            raise ValueError(f"an I-V curve needs {FEWEST_POINTS} different voltages, and this has {count}")
        self.v, self.i = _first_quadrant(self.v, self.i)
        _check_shape(self.v, self.i)
        return self


class TracedCurve(Content):
    """clean: the washed module beside it, traced in the same light."""

    KIND: ClassVar[str] = "iv_curve"

    curve: Trace
    clean: Trace | None = None
    time_source: TimeSource = "device"


def _first_quadrant(v: list[float], i: list[float]) -> tuple[list[float], list[float]]:
    """Source meters count a module's current as negative, and swapped leads turn the voltage too."""
    v_sign = -1 if median(v) < 0 else 1
    at_short_circuit = sorted(zip(v, i, strict=True), key=lambda point: abs(point[0]))[:3]
    i_sign = -1 if median(amps for _, amps in at_short_circuit) < 0 else 1
    points = [(v_sign * volts + 0.0, i_sign * amps + 0.0) for volts, amps in zip(v, i, strict=True)]
    points.sort(key=lambda point: (point[0], -point[1]))
    return [volts for volts, _ in points], [amps for _, amps in points]


def _check_shape(v: list[float], i: list[float]) -> None:
    full = median(i[:3])
    falling = sorted(i, reverse=True)
    disorder = fmean(abs(amps - wanted) for amps, wanted in zip(i, falling, strict=True))
    giving = {volts for volts, amps in zip(v, i, strict=True) if volts > 0 and amps > LIT_SHARE * full}
    if full < LEAST_AMPS or v[-1] < LEAST_VOLTS or disorder > DISORDER_SHARE * full:
        raise ValueError(
            "this is no I-V curve of a lit module: the current does not fall as the voltage rises"
        )
    if len(giving) < FEWEST_POINTS - 2:
        raise ValueError(f"only {len(giving)} of its points lie between short circuit and open circuit")
    if v[0] > END_SHARE * v[-1]:
        raise ValueError(f"the sweep begins at {v[0]:g} V of {v[-1]:g} V, too far from short circuit")
    if min(i) > END_SHARE * full:
        raise ValueError(f"the sweep ends at {i[-1]:g} A of {full:g} A, too far from open circuit")
