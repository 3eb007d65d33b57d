import re

import pytest
import yaml

from heliowatch.model.plant import Device
from heliowatch.model.plant_file import load_plant, parse_plant
from heliowatch_cli.new_plant import plant_text
from tests.command.running import PLANT

PLACE = ["--latitude", "-33.04", "--longitude", "-71.49", "--timezone", "America/Santiago"]


def test_four_answers_make_a_plant_file_whose_comments_hold_too(heliowatch, tmp_path):
    result = heliowatch("init", input="007\n-33,04\n-71.49\namerica/santiago\n")
    assert result.returncode == 0
    [site] = load_plant(tmp_path / "plant.yaml").sites
    assert (site.id, site.latitude, site.longitude, site.timezone) == (
        "007",
        -33.04,
        -71.49,
        "America/Santiago",
    )
    uncommented = re.sub(r"(?m)^( +)# (?=- |\w+: )", r"\1", (tmp_path / "plant.yaml").read_text())
    [site] = parse_plant(uncommented).sites
    assert (site.tilt, len(site.devices)) == (18, 5)


def test_it_lists_the_devices_of_a_file_under_the_names_that_the_file_gives_them(heliowatch, tmp_path):
    (tmp_path / "export.csv").write_text(
        "ts,device,p_ac,poa_global,battery\n"
        "2024-01-10T13:00:00,Inverter 1,900,,\n"
        "2024-01-10T13:00:00,meteo,,800,\n"
        "2024-01-10T13:00:00,modem,,,3.9\n"
    )
    assert heliowatch("init", "export.csv", "--site", "roof", *PLACE).returncode == 0
    devices = load_plant(tmp_path / "plant.yaml").site("roof").devices
    assert [(device.kind, device.aliases) for device in devices] == [
        ("inverter", ("Inverter 1",)),
        ("weather", ()),
    ]
    assert "# - {id: modem" in (tmp_path / "plant.yaml").read_text()


def test_a_unit_that_only_a_nameplate_can_settle_does_not_stop_it(heliowatch, tmp_path):
    (tmp_path / "east.csv").write_text("Time,Power\n2024-01-10 13:00,812.5\n2024-01-10 13:15,830.5\n")
    result = heliowatch("init", "east.csv", "--site", "roof", *PLACE)
    assert "could be W or kW" in " ".join(result.stderr.split())
    assert [device.id for device in load_plant(tmp_path / "plant.yaml").site("roof").devices] == ["east"]
    assert heliowatch("convert", "east.csv").returncode == 1


def test_a_lost_minus_sign_is_pointed_out(heliowatch):
    result = heliowatch("init", "--site", "roof", *(each.replace("-71", "71") for each in PLACE))
    assert "west is negative" in result.stderr


def test_the_real_plant_gets_its_inverters_and_weather_station(heliowatch, tmp_path, real_data):
    folder = real_data / "india-plant"
    place = ["--latitude", "14.8", "--longitude", "78.3", "--timezone", "Asia/Kolkata"]
    assert heliowatch("init", folder / "readings.csv.gz", "--site", "india", *place).returncode == 0
    written, known = (load_plant(at / "plant.yaml").sites[0].devices for at in (tmp_path, folder))
    assert {device.id: device.kind for device in written} == {device.id: device.kind for device in known}


@pytest.mark.parametrize("name", ["no", "0012", 'a", b: {c} #d', "${HOME}", "Ñ\u2028\x7f\\ ☀️ 😀", "a\nb"])
def test_any_name_in_an_export_stays_text(name):
    site = parse_plant(PLANT).sites[0]
    text = plant_text(site, [Device(id="1e3", kind="inverter", aliases=(name,))], [])
    assert parse_plant(text).sites[0].device("1e3").aliases == (name,)
    assert yaml.safe_load(text)["sites"][0]["devices"][0]["aliases"] == [name]


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--site", "roof", "--latitude", "95"], "--latitude: .*90"),
        (["--site", "roof", "--timezone", "Madrid"], '--timezone: .*"Europe/Madrid"'),
        (PLACE, "Give it with --site"),
    ],
)
def test_a_wrong_or_missing_answer_names_its_flag_and_writes_nothing(heliowatch, tmp_path, arguments, says):
    result = heliowatch("init", *arguments)
    assert result.returncode == 1
    assert re.search(says, result.stderr)
    assert not (tmp_path / "plant.yaml").exists()


def test_it_never_writes_over_a_plant_file(heliowatch, tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    assert heliowatch("init", "--site", "other", *PLACE).returncode == 1
    assert (tmp_path / "plant.yaml").read_text() == PLANT
