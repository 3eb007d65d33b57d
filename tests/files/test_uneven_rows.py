"""Files whose quantities each have times of their own, and clocks that are a zone out."""

from datetime import timedelta

import pytest

from heliowatch.errors import UserError
from tests.files.exports import AT_NOON, NOON, PEAK_W, moments, plant, table, watts

SECOND, HOUR = timedelta(seconds=1), timedelta(hours=1)


def in_turns(*quantities):
    """One value to a row, each quantity a second after the one before."""
    return "time,name,value,unit\n" + "".join(
        f"{m.t + turn * SECOND},{name},{value(m)},{unit}\n"
        for m in moments()
        for turn, (name, unit, value) in enumerate(quantities)
    )


def test_a_counter_without_a_unit_agrees_with_a_power_that_is_written_just_before_it(read):
    found = read(
        in_turns(
            ("sensor.solar_power", "", lambda m: m.w), ("sensor.solar_energy", "", lambda m: m.total / 1e3)
        )
    )
    assert found.at(NOON + SECOND) == {"export": {"energy_total": pytest.approx(AT_NOON.total)}}


@pytest.mark.parametrize(
    "other", [("Module temperature", "°C", lambda m: 30), ("Inverter 2 energy", "Wh", lambda m: m.wh)]
)
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_row_of_something_else_does_not_cut_an_interval_short(read, other, stamp):
    rows = read(in_turns(("Inverter 1 energy", "Wh", lambda m: m.wh), other), mapping=f"stamp: {stamp}").rows
    assert set(rows["interval_s"].dropna()) == {1800}
    own = rows[rows["device"] == "Inverter-1"].set_index("ts")["energy"]
    assert own[NOON - (stamp == "end") * HOUR / 2] == AT_NOON.wh


def test_hourly_energy_beside_finer_power_lasts_an_hour(read):
    content = table(
        "Time,Power (W),Energy (Wh)",
        lambda m: f"{m.t},{m.w},{'' if m.t.minute else m.w}",
        moments(minutes=5),
    )
    assert read(content).at() == {"export": {"p_ac": PEAK_W, "energy": PEAK_W, "interval_s": 3600}}


def test_phases_that_never_share_a_time_are_refused_with_the_reason(read):
    with pytest.raises(UserError, match="p_ac needs all its phases or inputs at one time"):
        read(in_turns(*((f"Solar power L{n}", "W", lambda m: m.w / 3) for n in (1, 2, 3))))


def test_tables_side_by_side_share_a_time_only_if_theirs_agree(read):
    def side_by_side(apart):
        return table("Time,Inv 1 (W),Time,Inv 2 (W)", lambda m: f"{m.t},{m.w},{m.t + apart},{m.w}")

    assert set(read(side_by_side(SECOND)).at()) == {"Inv-1", "Inv-2"}
    with pytest.raises(UserError, match='"Time #2" holds other times than "Time"'):
        read(side_by_side(HOUR))


def test_times_across_the_columns_are_named_as_the_cause(read):
    day = moments(days=1)
    content = "Date," + ",".join(f"{m.t:%H:%M}" for m in day) + "\n2024-06-14," + ",".join("5" for _ in day)
    with pytest.raises(UserError, match="times run across the columns"):
        read(content)


def test_annotated_csv_of_influxdb_is_read(read):
    head = (
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
        "#default,_result,,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement,inverter"
    )
    span = "2024-06-01T00:00:00Z,2024-07-01T00:00:00Z"
    content = table(head, lambda m: f",,0,{span},{m.t - 2 * HOUR:%FT%TZ},{m.w},ac_power,solar,east")
    assert read(content).at() == {"east": {"p_ac": PEAK_W}}


@pytest.mark.parametrize(("hours", "said"), [(-1, "2 hours before"), (1, None), (3, "2 hours after")])
def test_days_that_are_two_hours_from_the_suns_are_doubted(read, hours, said):
    # The sun is highest at about 13:00 there, and the made-up day at 12:00.
    content = table("Time,Power (W)", lambda m: f"{m.t + hours * HOUR},{m.w}", moments(days=3))
    account = read(content, plant=plant()).account
    assert said in account if said else "DOUBT" not in account


def test_an_array_that_faces_east_is_not_taken_for_a_wrong_clock(read):
    def power(m):
        return watts(m.t + 2 * HOUR) * (m.w > 0) + m.w // 20

    content = table("Time,Power (W)", lambda m: f"{m.t + HOUR},{power(m)}", moments(days=3))
    assert "DOUBT" not in read(content, plant=plant()).account
