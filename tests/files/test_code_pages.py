"""Code pages of the Latin script, which read each other's bytes without an error."""

import logging

import pytest

from heliowatch.model.plant_file import load_plant
from tests.files.exports import plant, table


def export(name, page):
    text = table("Time;Device;Power (W)", lambda m: f"{m.t:%Y-%m-%d %H:%M};{name};{m.w}")
    return text.encode(page)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Měnič 1", "cp1250"),
        ("Střídač východ", "cp1250"),
        ("Łódź południe", "cp1250"),
        ("Słońce", "cp1250"),
        ("Erőmű tető", "cp1250"),
        ("Staţie acoperiş", "cp1250"),
        ("Pretvarač Đakovo", "cp1250"),
        ("Güneş çatı", "cp1254"),
        ("İnvertör Doğu", "cp1254"),
        ("Gün ışığı batı", "cp1254"),
    ],
)
def test_central_european_and_turkish_names_are_read_as_written_and_the_account_says_so(read, name, page):
    result = read(export(name, page))
    assert list(result.file.names.values()) == [name]
    assert f"DOUBT Its encoding, {page}, is a guess" in result.account


@pytest.mark.parametrize(
    "name",
    [
        "Süd Größe",
        "Cabaña nº 2",
        "Estação São João",
        "Potência",
        "Strøm Århus",
        "Unità più",
        "Été 25 °C",
        "m³",
    ],
)
def test_western_names_raise_no_doubt(read, name):
    result = read(export(name, "cp1252"))
    assert list(result.file.names.values()) == [name]
    assert "encoding" not in result.account


def test_where_two_pages_fit_the_account_shows_both_readings_and_a_mapping_file_settles_it(read):
    data = export("Pretvarač", "cp1250")
    assert 'in cp1250, "Pretvaraè" would be "Pretvarač"' in read(data).account
    settled = read(data, mapping="encoding: cp1250")
    assert list(settled.file.names.values()) == ["Pretvarač"]
    assert "encoding" not in settled.account


@pytest.mark.parametrize(
    ("name", "page", "entry"),
    [
        ("Měnič 1", "cp1250", {"id": "Minie-1"}),
        ("Měnič 1", "cp1250", {"id": "east", "aliases": ["Mìniè 1"]}),
        ("Güneş çatı", "cp1254", {"id": "Gune-caty-4cff6ca5"}),
    ],
)
def test_a_device_listed_as_the_first_release_misread_it_is_still_matched(read, name, page, entry):
    listed = plant(entry | {"kind": "inverter"})
    assert read(export(name, page), plant=listed).file.names == {entry["id"]: name}
    assert entry["id"] not in read(export(name, "utf-8"), plant=listed).file.names


def test_a_plant_file_in_such_a_page_is_read_with_a_warning(tmp_path, caplog):
    path = tmp_path / "plant.yaml"
    path.write_bytes(
        "sites:\n- {id: a, name: Střecha východ, latitude: 50, longitude: 14, timezone: UTC}".encode("cp1250")
    )
    with caplog.at_level(logging.WARNING):
        assert load_plant(path).sites[0].name == "Střecha východ"
    assert "cp1250, is a guess" in caplog.text
