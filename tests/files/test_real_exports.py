"""Files as loggers and portals wrote them."""

import pandas as pd
import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant_file import load_plant
from tests.files.exports import Read


def rise(counter):
    return counter.max() - counter.min()


def test_an_sma_inverters_own_export(real_data):
    rows = Read(real_data / "exports/sma-webui.csv", timezone="Europe/Amsterdam").rows
    assert (len(rows), rise(rows["energy_total"]), rows["p_ac"].max()) == (864, 147_710, 7850)
    assert rows["p_dc"].sum() / rows["p_ac"].sum() == pytest.approx(1.03, abs=0.02)


def test_enphase_gives_production_alone_month_first_through_two_autumns(real_data):
    read = Read(real_data / "exports/enphase.csv", timezone="Europe/Amsterdam")
    hours = pd.date_range("2022-10-12", periods=16_296, freq="h", tz="Europe/Amsterdam")
    assert (list(read.rows["ts"]), read.rows["energy"].sum()) == (list(hours), 10_254_891)
    assert set(read.rows["interval_s"]) == {3600}
    assert "DOUBT" not in read.account


def test_a_time_zone_with_other_summer_time_dates_is_doubted(real_data):
    account = Read(real_data / "exports/enphase.csv", timezone="America/New_York").account
    assert "2 rows, a time that the clocks skipped" in account
    assert "2 rows, the same as another" in account


def test_solaredge_needs_no_option_and_null_is_not_zero(real_data):
    read = Read(real_data / "exports/solaredge-api.json")
    assert (len(read.rows), read.rows["energy"].sum()) == (420, 390_099)
    assert "DOUBT" not in read.account


@pytest.mark.parametrize(
    ("zone", "first"), [(None, "2024-04-30T23:00Z"), ("Europe/Rome", "2024-04-30T22:00Z")]
)
def test_solarman_gives_the_energy_of_each_day(real_data, zone, first):
    rows = Read(real_data / "exports/solarman.xlsx", timezone=zone).rows
    assert list(rows.columns[3:]) == ["energy", "interval_s"]
    assert (len(rows), rows["energy"].sum(), set(rows["interval_s"])) == (31, 734_000, {86_400})
    assert rows["ts"][0] == pd.Timestamp(first)


def test_a_sunny_beam_takes_its_time_zone_from_its_title(real_data):
    rows = Read(real_data / "exports/sma-sunny-beam.csv").rows
    assert rise(rows["energy_total"]) == 3537
    assert rows["ts"][0] == pd.Timestamp("2023-11-01T08:20+01:00")


def test_a_campbell_logger(real_data):
    rows = Read(real_data / "exports/campbell-toa5.dat", timezone="UTC+2").rows
    first = {
        "ghi": 983.6487,
        "temp_air": 25.63,
        "relative_humidity": 54.01,
        "wind_speed": 1.752,
        "precipitation": 0,
    }
    assert rows.iloc[0, 3:].to_dict() == pytest.approx(first)
    assert len(rows.dropna()) == 2880


def test_agromet_gives_wind_in_metres_a_second(real_data):
    rows = Read(real_data / "exports/agromet.csv").rows
    assert (len(rows), rows["ts"][0]) == (365, pd.Timestamp("2021-10-01T00:00-04:00"))
    assert rows.iloc[0, 3:].to_dict() == pytest.approx({"wind_speed": 16.1 / 3.6})


def test_thingspeak_asks_which_ist_is_meant(real_data):
    path = real_data / "exports/thingspeak-feeds.csv"
    with pytest.raises(UserError, match=r'"IST" can mean .*05:30.*--timezone'):
        Read(path)
    rows = Read(path, timezone="Asia/Kolkata").rows
    assert (len(rows), rows["ts"][0]) == (136, pd.Timestamp("2021-09-24T15:55:43+05:30"))


def test_a_huawei_workbook_matches_the_plant_files_devices(real_data):
    folder = real_data / "two-orientations"
    read = Read(folder / "Inverter_2023_04.xlsx", plant=load_plant(folder / "plant.yaml"))
    assert (len(read.rows), set(read.rows["device"])) == (1081, {"INV-1-TBF", "INV-2-VBF"})
    values = read.at(pd.Timestamp("2023-04-28T17:15+02:00"))["INV-1-TBF"]
    expected = {
        "p_ac": 15_773,
        "p_dc": 16_174,
        "energy_today": 202_440,
        "i_string_2": 4.71,
        "v_string_3": 865.3,
    }
    assert {name: values[name] for name in expected} == expected
    assert "DOUBT" not in read.account


@pytest.mark.parametrize("has_plant", [True, False])
@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Plant_1_Generation_Data.csv.zip", ["p_ac", "p_dc"]),
        ("Plant_1_Weather_Sensor_Data.csv", ["poa_global", "temp_air", "temp_module"]),
    ],
)
def test_originals_without_units_read_as_their_readings_file(real_data, name, fields, has_plant):
    folder = real_data / "india-plant"
    options = {"plant": load_plant(folder / "plant.yaml")} if has_plant else {"timezone": "Asia/Kolkata"}
    read = Read(folder / name, **options)
    clean = pd.read_csv(folder / "readings.csv.gz").dropna(subset=fields).sort_values(["ts", "device"])
    assert read.rows[fields].to_numpy() == pytest.approx(clean[fields].to_numpy(), abs=0.51)
    assert list(read.rows["device"]) == list(clean["device"])
    if "p_dc" in fields:
        assert '"DC_POWER" would be 10 times "AC_POWER"' in read.account
        assert ("by its size alone" in read.account) != has_plant
