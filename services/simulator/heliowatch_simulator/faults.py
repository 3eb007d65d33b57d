"""The faults that a scenario can plant, and the finding that each should give."""

from datetime import datetime
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from heliowatch.model.ids import Id
from heliowatch.model.kinds import Kind
from heliowatch_simulator.equipment import CounterField, Entry


class _Fault(Entry):
    KINDS: ClassVar[tuple[Kind, ...]]
    """The finding that it should give, then any other that is a fair reading of the same signs."""

    device: Id | None = Field(None, description="The whole site when left out.")
    start: datetime | None = Field(None, description="Site time. There from the first day when left out.")
    end: datetime | None = Field(None, description="Site time. Never mended when left out.")


class ArrayFault(_Fault):
    string: PositiveInt | None = Field(None, description="One input of the device; all when left out.")


class StringFault(ArrayFault):
    device: Id
    string: PositiveInt = 1


class InverterStop(_Fault):
    KINDS = ("outage",)
    type: Literal["inverter_stop"] = "inverter_stop"


class BlownFuse(StringFault):
    KINDS = ("string_loss",)
    type: Literal["blown_fuse"] = "blown_fuse"


class ShortedModules(StringFault):
    KINDS = ("short_circuit",)
    type: Literal["shorted_modules"] = "shorted_modules"
    modules: float = Field(2, ge=0.3, description="Taken to the nearest third, which is one bypass diode.")


class ResistiveJoint(StringFault):
    KINDS = ("underperformance",)
    type: Literal["resistive_joint"] = "resistive_joint"
    ohms: float = Field(10, gt=0, le=1000)


class Shadow(ArrayFault):
    KINDS = ("shading",)


class RowShadow(Shadow):
    type: Literal["row_shadow"] = "row_shadow"
    ground_cover: float = Field(0.65, gt=0, lt=1, description="A row's slant height over the rows' pitch.")


class TreeShadow(Shadow):
    type: Literal["tree_shadow"] = "tree_shadow"
    azimuth: float = Field(100, ge=0, le=360, description="Where it stands, in degrees east of north.")
    width: float = Field(60, gt=0, le=180, description="Degrees of the horizon that it fills.")
    elevation: float = Field(45, gt=0, le=90, description="Degrees from the horizon to its top.")
    share: float = Field(0.6, gt=0, le=1, description="The most of each string that it shades.")


class WallShadow(Shadow):
    type: Literal["wall_shadow"] = "wall_shadow"
    azimuth: float = Field(270, ge=0, le=360, description="Towards its nearest point, east of north.")
    elevation: float = Field(40, gt=0, lt=90, description="Degrees from the horizon to its top there.")
    share: float = Field(1, gt=0, le=1, description="The most of each string that it shades.")


class Dirt(ArrayFault):
    """Dirt that rain does not shift, on top of the site's dust. It is washed off at `end`."""

    KINDS = ("soiling", "underperformance")
    build_days: float = Field(10, ge=0, description="How long it takes to reach its full loss.")


class EvenDirt(Dirt):
    type: Literal["even_dirt"] = "even_dirt"
    loss: float = Field(0.1, gt=0, le=1, description="The share of the light that it takes.")


class UnevenDirt(Dirt):
    type: Literal["uneven_dirt"] = "uneven_dirt"
    loss: float = Field(0.3, gt=0, le=1, description="The share of the light that it takes where it lies.")
    share: float = Field(0.3, gt=0, le=1, description="How much of each string it lies on.")


class Snow(ArrayFault):
    KINDS = ("snow", "outage", "low_performance_ratio", "underperformance", "soiling")
    type: Literal["snow"] = "snow"
    share: float = Field(1, gt=0, le=1, description="How much of each string it covers.")
    slide_days: float = Field(0, ge=0, description="Strings shed it one after another in these last days.")
    depth_cm: float = Field(
        10, ge=0, le=1000, description="What it adds to `snow_depth`, if on the whole site."
    )
    covers_sensor: bool = Field(
        False, description="It lies on irradiance sensors too, and leaves them first."
    )


class HotSpot(_Fault):
    """A cell that heats under one probe. It carries the module's current, so it costs next to nothing."""

    KINDS = ("hot_spot",)
    type: Literal["hot_spot"] = "hot_spot"
    device: Id
    probe: PositiveInt = 1
    rise_c: float = Field(25, gt=0, le=60, description="Above the rest of the module, at 1000 W/m².")


class SensorFault(_Fault):
    KINDS = ("sensor_fault",)
    device: Id = "weather"
    field: str = "poa_global"


class StuckSensor(SensorFault):
    type: Literal["stuck_sensor"] = "stuck_sensor"


class DriftingSensor(SensorFault):
    type: Literal["drifting_sensor"] = "drifting_sensor"
    per_day: float = Field(-0.01, ge=-1, le=1, description="The change of its gain each day.")


class ShadedSensor(SensorFault):
    type: Literal["shaded_sensor"] = "shaded_sensor"
    field: Literal["poa_global", "ghi"] = "poa_global"
    azimuth: float = Field(100, ge=0, le=360, description="Where the obstacle stands, east of north.")
    width: float = Field(70, gt=0, le=360, description="Degrees of the horizon that it fills.")
    elevation: float = Field(60, gt=0, le=90, description="Degrees from the horizon to its top.")


class InverterReadingFault(SensorFault):
    device: Id = "inv-1"
    field: str = "p_ac"


class Glitch(InverterReadingFault):
    end: datetime | None = Field(None, description="Site time. It is one reading when left out.")

    @model_validator(mode="after")
    def _has_start(self) -> Self:
        if self.start is None:
            raise ValueError("a glitch needs a start")
        return self


class CounterFault(InverterReadingFault):
    """The counter counts on behind what it shows, and is right again from `end`."""

    field: CounterField = "energy_total"


class FrozenCounter(CounterFault):
    type: Literal["frozen_counter"] = "frozen_counter"


class CounterJump(CounterFault, Glitch):
    type: Literal["counter_jump"] = "counter_jump"
    kwh: float = Field(5000, description="How far it jumps.")


class CounterStep(CounterFault):
    """It counts on from another value, as after a change of the meter."""

    type: Literal["counter_step"] = "counter_step"
    kwh: float = Field(5000, description="How far it steps: down if negative.")


class CounterReturn(CounterFault, Glitch):
    """It falls, as while an inverter starts up, and returns to where it was."""

    type: Literal["counter_return"] = "counter_return"
    share: float = Field(0, ge=0, lt=1, description="What it shows of its count meanwhile.")


class PowerSpike(Glitch):
    type: Literal["power_spike"] = "power_spike"
    watts: float = Field(655_350, gt=0, description="What it reads.")


class WrongSign(InverterReadingFault):
    type: Literal["wrong_sign"] = "wrong_sign"


class StaleReadings(_Fault):
    """A logger that has lost its device repeats every last value, with new stamps."""

    KINDS = ("sensor_fault",)
    type: Literal["stale_readings"] = "stale_readings"
    device: Id = "inv-1"


class WrongClock(_Fault):
    KINDS = ("sensor_fault",)
    type: Literal["wrong_clock"] = "wrong_clock"
    minutes: float = Field(60, ge=-1440, le=1440, description="How far it is ahead: behind if negative.")
    summer_time: bool = Field(False, description="It is off only while the site has summer time.")


class Silence(_Fault):
    """The plant works on, but a device's readings, or the whole site's, are lost."""

    KINDS = ("silent",)
    type: Literal["silence"] = "silence"


Fault = Annotated[
    InverterStop
    | BlownFuse
    | ShortedModules
    | ResistiveJoint
    | RowShadow
    | TreeShadow
    | WallShadow
    | EvenDirt
    | UnevenDirt
    | Snow
    | HotSpot
    | StuckSensor
    | DriftingSensor
    | ShadedSensor
    | FrozenCounter
    | CounterJump
    | CounterStep
    | CounterReturn
    | PowerSpike
    | WrongSign
    | StaleReadings
    | WrongClock
    | Silence,
    Field(discriminator="type"),
]
