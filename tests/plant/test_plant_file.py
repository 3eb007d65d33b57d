import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import UserError
from heliowatch.model.plant import Device
from heliowatch.model.plant_file import load_plant, parse_plant

PLANT = """\
sites:
  - id: north-field
    name: Peñablanca
    latitude: -33.04
    longitude: -71.49
    timezone: America/Santiago
    devices:
      - {id: meteo, kind: weather}
      - {id: inv-1, kind: inverter, peak_w: 100000, strings: 17, aliases: [Inversor 1]}
      - {id: box-1, kind: string_box, parent: inv-1, peak_w: 50000}
      - {id: panel, kind: module, area_m2: 1.93, pce_model: {a: 0.46, b: 0.9, c: 0.31}}
"""


def changed(old, new):
    assert old in PLANT
    return PLANT.replace(old, new, 1)


def refusal(text):
    with pytest.raises(UserError) as raised:
        parse_plant(text, "plant.yaml")
    return str(raised.value)


def test_a_plant_file_reads_to_its_values():
    site = parse_plant(PLANT).site("north-field")
    assert (site.label, site.latitude, site.tz.key) == ("Peñablanca", -33.04, "America/Santiago")
    assert site.device("inv-1") == Device(
        id="inv-1", kind="inverter", peak_w=100_000, strings=17, aliases=("Inversor 1",)
    )
    assert site.device("panel").pce_model.b == 0.9
    assert site.device("absent") is None


def test_a_copy_of_a_site_finds_its_own_devices():
    site = parse_plant(PLANT).sites[0]
    assert site.device("meteo")
    copy = site.model_copy(update={"devices": (Device(id="new", kind="module"),)})
    assert (copy.device("meteo"), copy.device("new").kind) == (None, "module")
    assert site == parse_plant(PLANT).sites[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_reads_the_same(tmp_path, encoding, line_end):
    path = tmp_path / "plant.yaml"
    path.write_bytes(PLANT.replace("\n", line_end).encode(encoding))
    assert load_plant(path) == parse_plant(PLANT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-33.04", "-33,04"),
        ("-33.04", "-33,040"),  # No latitude is in the thousands.
        ("-33.04", "−33.04°"),
        ("-33.04", '"-33.04"'),
        ("1.93", "1,93"),
        ("{a: 0.46, b: 0.9, c: 0.31}", "{a: 0,46, b: 0,9,c: 0,310}"),
        ("100000", "1e5"),
        ("100000", "100 000"),
        ("100000", "100.000,0"),
        ("100000", "100,000.0"),
        ("strings: 17", "strings: 017"),
        ("latitude", "Latitude"),
        ("peak_w", "Peak-W"),
        ("string_box", "String Box"),
        ("America/Santiago", "america/SANTIAGO"),
        ("[Inversor 1]", "Inversor 1"),
        ("    latitude", "\u00a0\u00a0\u00a0\u00a0latitude"),
        ("-71.49\n", "-71.49 \t\n\t\n    tilt:\n    gateways:\n    thresholds:\n"),
        ("sites:", "---\n# ${NOT_SET} in a comment\nversion: 1\nsites:"),
    ],
)
def test_another_spelling_reads_the_same(old, new):
    assert parse_plant(changed(old, new)) == parse_plant(PLANT)


@pytest.mark.parametrize(
    "name", ["007", "1_000", "1e3", "0x1F", "no", "on", "null", "2024-05-01", "114172218901"]
)
def test_an_id_stays_as_it_was_written(name):
    device = parse_plant(changed("id: meteo", f"id: {name}, aliases: [{name}]")).sites[0].devices[0]
    assert (device.id, device.aliases) == (name, (name,))


@pytest.mark.parametrize(
    "text", [PLANT.replace("  ", "\t"), PLANT.replace("\n  ", "\n\t"), f"```yaml\n{PLANT}```\n"]
)
def test_tabs_and_a_pasted_fence_read_the_same(text):
    assert parse_plant(text) == parse_plant(PLANT)


def test_anchors_share_settings_and_an_own_key_wins():
    text = PLANT + "      - &big {id: a, kind: inverter, peak_w: 5}\n      - {<<: *big, id: b}\n"
    assert parse_plant(text).sites[0].device("b").peak_w == 5


@pytest.mark.parametrize("text", ["", "# nothing yet\n", "sites:\n", "---\n"])
def test_an_empty_file_is_a_plant_with_no_sites(text):
    assert parse_plant(text).sites == ()


@pytest.mark.parametrize(
    ("old", "new", "line", "says"),
    [
        ("peak_w: 50000", "peek_w: 50000", 10, 'Did you mean "peak_w"?'),
        ("latitude", "lat", 4, 'Did you mean "latitude"?'),
        ("sites", "site", 1, 'Did you mean "sites"?'),
        ("kind: weather", "kind: wether", 8, 'Did you mean "weather"?'),
        ("kind: weather", "kind: pyranometer", 8, "soiling_station"),
        ("kind: weather", "kind: weather, timezone: UTC", 8, "indentation"),
        (", kind: weather", "", 8, 'needs "kind"'),
        ("-71.49", "", 5, '"longitude" needs a value'),
        ("America/Santiago", "America/Santago", 6, 'Did you mean "America/Santiago"?'),
        ("America/Santiago", "Madrid", 6, 'Did you mean "Europe/Madrid"?'),
        ("America/Santiago", "UTC+2", 6, "IANA name"),
        ("America/Santiago", "../Etc/Passwd", 6, "no such time zone"),
        ("-33.04", "-133.04", 4, "-90"),
        ("-33.04", "nan", 4, "finite"),
        ("100000", "100 kW", 9, "[W]"),
        ("100000", "100,000", 9, "Write 100 or 100000"),
        ("100000", "true", 9, "must be a number"),
        ("id: meteo", "id: my meteo", 8, '"aliases"'),
        ("id: meteo", "id: panel", 11, 'already has a device "panel"'),
        ("id: meteo", "id: meteo, aliases: [INV-1]", 8, 'already means the device "inv-1"'),
        ("id: panel", "id: panel, aliases: [inversor 1]", 11, 'already means the device "inv-1"'),
        ("parent: inv-1", "parent: inv1", 10, 'Did you mean "inv-1"?'),
        ("parent: inv-1", "parent: meteo", 10, "cannot be a parent"),
        ("parent: inv-1", "parent: box-1", 10, "box-1 → box-1"),
        ("id: panel", "id: panel, thingspeak: {field9: p_dc}", 11, "field1 to field8"),
        ("id: panel", "id: panel, thingspeak: {field1: p_dc, field2: p_dc}", 11, "field1 already"),
        ("id: panel", "id: panel, key: ''", 11, "at least 1"),
        ("    devices:", "    latitude: 3\n    devices:", 7, "already given on line 4"),
        ("    devices:", "    LATITUDE: 3\n    devices:", 7, "already given on line 4"),
        ("      - {id: panel", "    thresholds:\n\ttilt: 3\n#", 12, "tabs and spaces"),
        ("kind: weather}", "kind: weather", 8, "brackets"),
        ("  - id", "    id", 1, "must be a list"),
        ("Peñablanca", "Pe\x07a", 3, "U+0007"),
        ("Peñablanca", "!!python/name:os.getcwd", 3, "tags"),
        ("Peñablanca", "${NOT_SET}", 3, "NOT_SET is not set"),
        ("Peñablanca", "${NAME:-x}", 3, "${NAME}"),
        ("Peñablanca", "${NAME", 3, "closing }"),
        ("sites:", "version: 2\nsites:", 1, "upgrade"),
        ("sites:", "sites: []\n---\nsites:", 3, "second document"),
    ],
)
def test_a_mistake_gets_one_message_with_its_line(old, new, line, says):
    message = refusal(changed(old, new))
    assert message.startswith(f"plant.yaml, line {line}: ")
    assert says in message
    assert "\n" not in message


def test_a_circle_of_parents_is_named():
    assert "inv-1 → box-1 → inv-1" in refusal(changed("id: inv-1,", "id: inv-1, parent: box-1,"))


def test_two_sites_cannot_share_an_id():
    assert 'line 12: there is already a site "north-field"' in refusal(PLANT + PLANT.removeprefix("sites:\n"))


def test_every_mistake_is_listed_in_order_up_to_a_screenful():
    lines = refusal(PLANT + "      - {id: x, kind: nope}\n" * 30).splitlines()
    assert [line.split(":")[0] for line in lines[:2]] == ["plant.yaml, line 12", "plant.yaml, line 13"]
    assert lines[-1] == "... and 20 more."


def test_a_variable_is_taken_as_text_from_the_environment_or_a_file(monkeypatch, tmp_path):
    (tmp_path / "key").write_text("0123\n")
    monkeypatch.setenv("METEO_KEY_FILE", str(tmp_path / "key"))
    monkeypatch.setenv("PANEL_KEY", "a: {b}, #c ${D}")
    text = changed("id: panel", "id: panel, key: ${PANEL_KEY}").replace(
        "id: meteo", "id: meteo, key: ${METEO_KEY}"
    )
    site = parse_plant(text).sites[0]
    assert site.device("panel").key.get_secret_value() == "a: {b}, #c ${D}"
    assert site.device("meteo").key.get_secret_value() == "0123"


@pytest.mark.parametrize(
    "entry",
    ["key: ${KEY}", "key: hush-hush", "kye: hush-hush", "key:hush-hush", "tilt: ${KEY}", "key: 'hush-hush"],
)
def test_no_message_shows_a_key(monkeypatch, entry):
    monkeypatch.setenv("KEY", "hush-hush")
    text = changed("id: panel", f"id: panel, {entry}").replace("id: meteo", "id: meteo, key: ${KEY}")
    assert "hush" not in refusal(text)


def test_nested_anchors_and_brackets_are_refused_before_they_fill_the_memory():
    levels = ["a0: &a0 [x, x]"] + [f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]" for n in range(1, 20)]
    assert "too much" in refusal("\n".join(levels))
    assert "too deeply" in refusal("[" * 100)


def test_a_file_that_is_missing_or_not_text_is_named(tmp_path):
    with pytest.raises(UserError, match="heliowatch init"):
        load_plant(tmp_path / "absent.yaml")
    (tmp_path / "book.xlsx").write_bytes(bytes(range(256)))
    with pytest.raises(UserError, match=r"book\.xlsx.*not a text file"):
        load_plant(tmp_path / "book.xlsx")


@settings(max_examples=300)
@given(
    st.integers(0, len(PLANT)), st.integers(0, 30), st.text(" \n\t-:,{}[]&*!?|>'\"#$<~1a\x85é", max_size=4)
)
def test_any_slip_of_the_hand_gives_a_plant_or_a_line(at, removed, typed):
    try:
        outcome = type(parse_plant(PLANT[:at] + typed + PLANT[at + removed :])).__name__
    except UserError as error:
        outcome = str(error)
    assert outcome.startswith(("Plant", "plant file, line "))


def test_the_real_plants_files_read(real_data):
    plants = {path.parent.name: load_plant(path) for path in real_data.glob("*/plant.yaml")}
    assert len(plants["india-plant"].site("india").devices) == 23
    assert plants["two-orientations"].site("foulum").device("INV-2-VBF").tilt == 90
