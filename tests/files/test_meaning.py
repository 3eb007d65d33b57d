"""Units, counters, devices, sites, checks and the mapping file."""

import pandas as pd
import pytest

from heliowatch.errors import UserError
from heliowatch.model import fields
from heliowatch.model.plant import Plant
from heliowatch.model.units import dimension_of, kept_unit, unit_of
from heliowatch_ingest.files import FileReading, ReadOptions, read_file
from tests.files.exports import AT_NOON, PEAK_W, ZONE, moments, plant, table

INVERTER = {"id": "export", "kind": "inverter", "peak_w": 5000}


def test_every_field_is_converted_to_the_unit_that_it_is_kept_in():
    known = fields.FIELDS | {f"{name}_7": spec for name, spec in fields.NUMBERED_FIELDS.items()}
    units = {name: unit.name if (unit := unit_of(name)) else "" for name in known}
    assert units == {name: spec.unit for name, spec in known.items()}
    other = {name for name in known if unit_of(name) and unit_of(name) != kept_unit(dimension_of(name))}
    assert other == {"snow_depth"}


@pytest.mark.parametrize(
    ("heading", "cm"), [("snow_depth", 10), ("snow_depth (mm)", 1), ("snow_depth (in)", 25.4)]
)
def test_snow_depth_is_kept_in_centimetres(tmp_path, heading, cm):
    (tmp_path / "snow.csv").write_text(
        f"ts,device,{heading}\n2025-01-03T10:00Z,meteo,10\n2025-01-03T11:00Z,meteo,10\n"
    )
    (frame,) = read_file(tmp_path / "snow.csv", ReadOptions()).frames()
    assert frame["snow_depth"].tolist() == pytest.approx([cm, cm])


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "Consumption (W)",
            "House load (W)",
            "Grid power (W)",
            "Feed-in (W)",
            "Battery power (W)",
            "Meter (W)",
        ),
        *("Reactive power (kW)", "Peak power (W)", "Expected power (W)", "PV forecast (W)", "Wind power (W)"),
        *("Eigenverbrauch (W)", "Netzeinspeiseleistung (W)", "Blindleistung (W)", "Batterieladeleistung (W)"),
        *("Potencia consumida (W)", "Potencia de red (W)", "Potência da bateria (W)", "Potenza immessa (W)"),
        *(
            "Puissance soutirée (W)",
            "AC input power (W)",
            "PV to grid (W)",
            "Specific yield (kWh/kWp)",
            "GRIDPOWER (W)",
        ),
    ],
)
def test_what_is_not_production_is_never_read_as_such(read, heading):
    with pytest.raises(UserError, match="no column is production"):
        read(table(f"Time,{heading}", lambda m: f"{m.t},{m.w}"))


@pytest.mark.parametrize(
    ("value", "field"),
    [(lambda m: m.wh, "energy"), (lambda m: m.today, "energy_today"), (lambda m: m.total, "energy_total")],
)
@pytest.mark.parametrize("heading", ["Energy (Wh)", "Total yield (Wh)"])
def test_values_tell_a_counter_from_interval_energy(read, heading, value, field):
    assert read(table(f"Time,{heading}", lambda m: f"{m.t},{value(m)}")).at()["export"][field] == value(
        AT_NOON
    )


def test_a_counter_that_drops_to_zero_at_night_is_still_the_total(read):
    assert "energy_total" in read(table("Time,Energy (Wh)", lambda m: f"{m.t},{m.total * (m.w > 0)}")).rows


def test_a_morning_of_rising_energy_could_be_a_counter(read):
    with pytest.raises(UserError, match="energy, energy_today or energy_total"):
        read(table("Time,Energy (Wh)", lambda m: f"{m.t},{m.wh}", moments()[12:22]))


def test_daily_rows_keep_their_energy_but_not_their_peak_or_mean_power(read):
    content = (
        "Date,Generated,Peak Power,Peak Time,Power (kW)\n"
        "20240614,21.5kWh,4.1kW,12:05,2\n20240615,9.5kWh,3.1kW,13:35,1\n"
    )
    assert read(content).rows.iloc[:, 3:].to_dict("list") == {
        "energy": [21_500, 9500],
        "interval_s": [86_400] * 2,
    }


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6])
def test_the_nameplate_tells_a_missing_unit(read, scale):
    found = read(
        table("Time,Power,Daily yield", lambda m: f"{m.t},{m.w * scale:.7f},{m.today / 1000}"),
        plant=plant(INVERTER),
    )
    assert found.at()["export"] == pytest.approx({"p_ac": PEAK_W, "energy_today": AT_NOON.today})
    assert "DOUBT" not in found.account


def test_energy_with_a_unit_tells_the_unit_of_power(read):
    found = read(table("Time,Power,Total (kWh)", lambda m: f"{m.t},{m.w / 10},{m.total / 10}"))
    assert found.at()["export"]["p_ac"] == pytest.approx(100 * PEAK_W)


def test_a_unit_taken_from_size_alone_is_doubted_and_an_open_one_stops(read):
    assert "read as kW, by its size alone" in read(table("Time,Power", lambda m: f"{m.t},{m.kw}")).account
    with pytest.raises(UserError, match=r"(?s)could be W or kW.*peak_w.*--write-map"):
        read(table("Time,Power", lambda m: f"{m.t},{m.w / 10}"))


@pytest.mark.parametrize(
    ("head", "row", "options", "doubt"),
    [
        ("Power (W)", lambda m: m.kw, {}, "Are its kW read as W?"),
        ("Power (kW)", lambda m: m.w, {}, "Much of p_ac cannot be right"),
        ("Power (W)", lambda m: m.w, {"timezone": "Asia/Tokyo"}, "sun at midnight"),
        ("Power (W)", lambda m: m.w, {"timezone": "UTC-3"}, "4 hours from noon"),
        ("Power (W),DC power (W)", lambda m: f"{m.w / 4},{m.w * 2.5}", {}, "DC power is 10 times AC"),
        ("Power (W)", lambda m: -m.w, {}, "scale: -1"),
        ("Irradiance (W/m2)", lambda m: m.sun, {}, "Is it in kW/m²?"),
        (
            "Power (W),Daily yield (Wh)",
            lambda m: f"{m.w},{m.today / 1000}",
            {},
            "One of their units is wrong",
        ),
    ],
)
def test_values_that_cannot_be_right_for_the_plant_are_pointed_out(read, head, row, options, doubt):
    assert (
        doubt
        in read(table(f"Time,{head}", lambda m: f"{m.t},{row(m)}"), plant=plant(INVERTER), **options).account
    )


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize(
    ("counter", "doubted"),
    [
        (lambda m: min(m.total, 7_656_000), False),
        (lambda m: m.total + 5e6 * (m.t >= AT_NOON.t), False),
        (lambda m: m.total * 1000, True),
        (lambda m: m.total / 1000, True),
    ],
    ids=["frozen", "stepped", "too large", "too small"],
)
def test_a_counters_unit_is_doubted_only_for_a_steady_factor(read, counter, doubted, days):
    content = table("Time,Power (W),Total yield (Wh)", lambda m: f"{m.t},{m.w},{counter(m)}", moments(days))
    assert ("their units is wrong" in read(content, plant=plant(INVERTER)).account) == doubted


def test_sound_values_raise_no_doubt(read):
    head = "Time,Power (W),DC power (W),Daily yield (Wh),POA (W/m2)"
    content = table(head, lambda m: f"{m.t},{m.w},{m.w * 1.03},{m.today},{m.sun * 900}")
    assert "DOUBT" not in read(content, plant=plant(INVERTER)).account


def test_values_pass_the_checks_of_live_ones(read):
    cells = ["4294967295,6553.5,-127", "65535,400,85", "20000,400,30", "4000,400,31"]
    content = "ts,device,p_ac,v_dc,temp_module\n" + "".join(
        f"2024-06-14 1{n}:00,export,{c}\n" for n, c in enumerate(cells)
    )
    found = read(content, plant=plant(INVERTER))
    assert found.rows.iloc[:, 3:].fillna(0).to_numpy().tolist() == [
        [0, 400, 0],
        [0, 400, 30],
        [4000, 400, 31],
    ]
    assert "2 values, p_ac is a code for 'no value'" in found.account


def test_a_readings_file_keeps_other_fields_and_merges_its_rows(read):
    found = read("ts,device,p_ac,battery_v,note\n1718359200,a,1,3.7,hello\n1718359200,a,2,,\n")
    assert found.at() == {"a": {"p_ac": 2, "battery_v": 3.7}}


def test_each_site_of_a_readings_file_has_its_own_time_zone(read):
    sites = Plant(sites=plant().sites + plant(id="far", timezone="America/Lima").sites)
    content = "ts,site,device,p_ac\n2024-06-14 12:00,roof,a,1\n2024-06-14 12:00,far,a,2\n"
    assert [f"{r.site} {r.ts:%H}" for r in read(content, plant=sites).rows.itertuples()] == [
        "roof 10",
        "far 17",
    ]
    assert list(read(content, plant=sites, site=sites.site("far")).rows["p_ac"]) == [2]


def test_names_become_the_plant_files_ids_or_ids_of_their_own(read):
    names = ["WR Nord (3)", "L1/INV 2", "L2/INV 2", "逆变器", "東屋", "INV-9", "Battery 1"]
    content = "Time,Device,Power (W)\n" + "".join(
        f"2024-06-14 12:00,{name},{n}\n" for n, name in enumerate(names)
    )
    devices = (
        {"id": "north", "kind": "inverter", "aliases": ["wr nord (3)"]},
        {"id": "inv-9", "kind": "inverter"},
    )
    found = read(content, plant=plant(*devices))
    ids = list(found.rows.sort_values("p_ac")["device"])
    assert (ids[:3], ids[5:], len(set(ids))) == (["north", "INV-2", "L2-INV-2"], ["inv-9"], 6)
    assert found.file.names["north"] == "WR Nord (3)"


def test_device_names_a_lone_device_and_never_merges_several(read):
    assert list(read("Time,Power (W)\n2024-06-14 12:00,5\n", device="inv-1").at()) == ["inv-1"]
    with pytest.raises(UserError, match="--device is for a file of one device"):
        read("ts,device,p_ac\n2024-06-14 12:00,a,5\n2024-06-14 12:00,b,5\n", device="inv-1")


def test_thingspeak_fields_are_named_by_the_plant_file(read):
    panel = {"id": "panel", "kind": "module", "thingspeak": {"field1": "poa_global"}}
    found = read(
        "created_at,entry_id,field1,field2\n2024-06-14 10:00:00 UTC,1,900,3\n",
        plant=plant(panel),
        device="panel",
    )
    assert found.at() == {"panel": {"poa_global": 900, "field2": 3}}


def test_two_columns_that_could_each_be_the_output_stop(read):
    with pytest.raises(UserError, match="could each be p_ac"):
        read(table("Time,Power (W),Power (W)", lambda m: f"{m.t},{m.w},{2 * m.w}"))


@pytest.mark.parametrize(("count", "expected"), [(3, {"export": 3}), (4, dict.fromkeys("1234", 1))])
def test_three_numbered_powers_are_phases_and_more_are_devices(read, count, expected):
    head = "Time" + "".join(f",Pac{n + 1} (W)" for n in range(count))
    found = read(table(head, lambda m: f"{m.t}" + f",{m.w}" * count)).at()
    assert {device: values["p_ac"] / PEAK_W for device, values in found.items()} == expected


def test_rows_of_several_devices_that_nothing_tells_apart_stop(read):
    with pytest.raises(UserError, match="many rows have the device and time of another"):
        read(table("ts,p_ac", lambda m: f"{m.t},{m.w}\n{m.t},{2 * m.w}"))


def test_a_mapping_file_overrules_the_headings(read):
    mapping = """
columns:
  wann: time
  wer: device
  Einspeisung: {field: p_ac, unit: kW, scale: 0.5}
  Power (W): ignore
  x7: tilt_angle
  Einspeisng: ignore
"""
    found = read(
        table("wann,wer,Einspeisung,Power (W),x7", lambda m: f"{m.t},a,{2 * m.kw},1,30"), mapping=mapping
    )
    assert found.at() == {"a": {"p_ac": PEAK_W, "tilt_angle": 30}}
    assert '"Einspeisng" is no column of this file. Did you mean "Einspeisung"?' in found.account


def test_a_written_mapping_reads_the_same_and_marks_what_is_open(read, tmp_path):
    content = table(
        'Time,"Inv 1: Power",Inv 2 Yield (kWh),Load (W)', lambda m: f"{m.t},{m.w / 10},{m.wh / 1000},5"
    )
    (tmp_path / "open.csv").write_text(content)
    written = FileReading(tmp_path / "open.csv", ReadOptions(timezone=ZONE)).mapping()
    with pytest.raises(UserError, match=r'Inv 1: Power: replace the "\?"'):
        read(content, mapping=written)
    found = read(content, mapping=written.replace('unit: "?"', "unit: kW"), timezone=None)
    assert found.at() == {
        "Inv-1": {"p_ac": 100 * PEAK_W},
        "Inv-2": {"energy": AT_NOON.wh, "interval_s": 1800},
    }
    pd.testing.assert_frame_equal(read(content, mapping=found.file.mapping()).rows, found.rows)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("version: 2", "of version 2"),
        ("colums: {}", "colums: no such setting"),
        ("columns: {P: {field: p_ac, unit: kWh}}", "one of W, kW, MW"),
        ("columns: {P: p_acc}", 'Did you mean "p_ac"'),
        ("encoding: klingon", "not an encoding"),
        ("columns: [", "line 1"),
    ],
)
def test_a_wrong_mapping_file_says_what_is_wrong(read, mapping, message):
    with pytest.raises(UserError, match=rf"map\.yaml: .*{message}"):
        read("Time,P\n2024-06-14 12:00,5\n", mapping=mapping)
