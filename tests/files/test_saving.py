"""However a file was saved, it gives the clean file's readings or says what is wrong."""

import gzip
import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import UserError
from heliowatch.formats.text_file import decode
from heliowatch.model.plant_file import load_plant
from heliowatch_ingest.files.tables import delimited, size_limits
from tests.files.exports import PEAK_W, ZONE, Read, comma, moments, table

HEAD = "Time,Inverter,Potência (kW),Module temperature (°C)"
CLEAN = table(HEAD, lambda m: f"{m.t},Süd,{m.kw},{20.5 + m.t.hour}")
BODY = CLEAN.partition("\n")[2]


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "d/m/yy h:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
    return data.getvalue()


ROWS = [HEAD.split(","), *([m.t, "Süd", m.kw, 20.5 + m.t.hour] for m in moments())]
SAVED = {
    **{
        codec: CLEAN.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac_roman")
    },
    "a stray byte": CLEAN.encode() + b"\xff\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": comma(CLEAN.replace(",", ";")),
    "quoted decimal commas": comma('"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"'),
    "each line in quotes": '"' + CLEAN.rstrip().replace("\n", '"\n"') + '"\n',
    "padding": CLEAN.replace(",", " , "),
    "trailing delimiters": HEAD + "\n" + BODY.replace("\n", ",,\n"),
    "capitals": HEAD.upper() + "\n" + BODY,
    "titles and a footer": "Energy report\nFrom,2024-06-14\nPeak power,5.2,kW\n\n"
    + CLEAN
    + "Total,,1234.5,\nThanks, and see you, soon, again, then\n",
    "a stray quote": '"Roof 5\n' + CLEAN.replace("\n2024-06-14 03:00", '\n"oops\n2024-06-14 03:00'),
    "a row of units": "Time,Inverter,Power,Module temperature\n,,kW,°C\n" + BODY,
    "a row of dashes": HEAD + "\n,-,-,-\n" + BODY,
    "subtotals": CLEAN + "2024-06,Süd,99.5,\n2024-06-14 12:00,Total,99.5,\n",
    "a repeated header": CLEAN.replace("2024-06-15 00:00", HEAD + "\n2024-06-15 00:00"),
    "every row twice": CLEAN + BODY,
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": b"\0\5"}),
    "a zip of days": zipped(
        **{
            f"{day}.csv": table(
                HEAD, lambda m: f"{m.t},Süd,{m.kw},{20.5 + m.t.hour}", moments()[day * 48 :][:48]
            )
            for day in (0, 1)
        }
    ),
    "xlsx": workbook(About=[["Made by", "a portal"]], Data=ROWS),
    "zipped xlsx": zipped(**{"a.xlsx": workbook(Data=ROWS)}),
}


@pytest.mark.parametrize("how", SAVED)
def test_any_way_of_saving_gives_the_clean_files_readings(read, how):
    clean = read(CLEAN)
    assert clean.at() == {"Sud": {"p_ac": PEAK_W, "temp_module": 32.5}}
    pd.testing.assert_frame_equal(read(SAVED[how]).rows, clean.rows)


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac_roman"]
)
def test_text_is_decoded_whatever_saved_it(codec):
    assert decode("name: Cañada Süd\r\nárea: 2\r".encode(codec)) == "name: Cañada Süd\nárea: 2\n"


@pytest.mark.parametrize(
    ("codec", "name"),
    [
        *(("cp1251", name) for name in ("Солнечная станция", "Дом", "Дача Юг", "Инвертор 1", "Крыша")),
        *(("gbk", name) for name in ("屋顶", "一号逆变器")),
        *(("cp932", name) for name in ("やねのパワーコンディショナ", "屋根")),
        ("cp1253", "Στέγη"),
        ("cp949", "태양광 발전소"),
        ("big5", "太陽能發電"),
        *(("cp1252", name) for name in ("Geração", "Größe", "GERAÇÃO à été")),
    ],
)
def test_code_pages_of_other_scripts_are_recognised(codec, name):
    assert decode(f"name: {name}\n".encode(codec)) == f"name: {name}\n"


def test_one_stray_byte_does_not_garble_a_few_accents():
    assert decode("name: Süd\n".encode() + b"# 25\xb0C\n") == "name: Süd\n# 25°C\n"


def test_a_guess_at_the_code_page_of_a_plant_file_is_told(tmp_path, caplog):
    path = tmp_path / "plant.yaml"
    text = "sites: [{id: a, name: Дом, latitude: 50, longitude: 30, timezone: UTC}]"
    path.write_bytes(text.encode("cp1251"))
    assert load_plant(path).sites[0].name == "Дом"
    assert "cp1251, is a guess" in caplog.text


def test_a_guessed_code_page_is_doubted_until_a_mapping_names_it(read):
    content = "Time,Device,Power (W)\n2024-06-14 12:00,屋顶逆变器,5\n".encode("gbk")
    assert "is a guess" in read(content).account
    found = read(content, mapping="encoding: gbk")
    assert (list(found.file.names.values()), "DOUBT" in found.account) == (["屋顶逆变器"], False)


def test_binary_data_is_not_text():
    with pytest.raises(UserError, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")


def test_sheets_of_the_same_days_are_different_devices(read):
    east, west = ([["Time", "Power (W)"], *([m.t, n * m.w] for m in moments())] for n in (1, 2))
    assert read(workbook(East=east, West=west, Consumption=west)).at() == {
        "East": {"p_ac": PEAK_W},
        "West": {"p_ac": 2 * PEAK_W},
    }


def test_a_number_that_could_be_either_stops_until_the_sign_is_given(read):
    content = "Time;Power (W)\n2024-06-14 12:00;1.234\n2024-06-14 12:05;2.345\n"
    with pytest.raises(UserError, match=r'"1.234" in "Power \(W\)".*--decimal'):
        read(content)
    assert list(read(content, decimal="comma").rows["p_ac"]) == [1234, 2345]
    assert list(read(content, decimal="point").rows["p_ac"]) == [1.234, 2.345]


@pytest.mark.parametrize(
    ("cells", "watts"),
    [
        (["1.234", "2.345,5"], [1234, 2345.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,200", "856"], [1200, 856]),
        (["1 234,5", "1'234", "−2", "1,5E+03"], [1234.5, 1234, -2, 1500]),
        (["(2.5)", "2.5-", "１２．５"], [-2.5, -2.5, 12.5]),
        (["850 W", "1.2 kW", "900 W"], [850, 1200, 900]),
    ],
)
def test_numbers_are_read_as_their_neighbours_show(read, cells, watts):
    content = "Time;Power (W)\n" + "".join(f"2024-06-14 12:0{n};{cell}\n" for n, cell in enumerate(cells))
    assert list(read(content).rows["p_ac"]) == watts


def test_what_only_a_late_block_shows_holds_for_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARS", 200)
    lines = [f"01/02/2024 10:{n:02};a;1,250" for n in range(60)] + ["01/13/2024 10:00;a;0,5"]
    found = read("ts;device;p_ac\n" + "\n".join(lines))
    assert found.times()[0].startswith("2024-01-02")
    assert list(found.rows["p_ac"]) == [1.25] * 60 + [0.5]


def test_a_bad_row_or_cell_costs_only_itself_and_is_reported(read):
    found = read(
        "ts,device,p_ac,temp_module\n2024-06-14 12:00,a,OK,20\n2024-06-14 12:01,a,1,5,21\nsoon,a,2,22\n"
        "2024-06-14 12:03,,3,23\n2024-06-14 12:04,a,4,N/A\n2024-06-14 12:05,a,5,25\n"
        "2024-06-14 12:06,a,6,26\n2024-06-14 12:07,a,7"
    )
    assert found.rows[["p_ac", "temp_module"]].fillna(0).to_numpy().tolist() == [
        [0, 20],
        [4, 0],
        [5, 25],
        [6, 26],
    ]
    for said in (
        'not a number in "p_ac" (row 2: "OK")',
        "more cells than the header (row 3",
        "no time (row 4",
        "no device (row 5",
        "cut off by the end of the file (row 9",
    ):
        assert said in found.account


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (HEAD + "\n", "no row with a time"),
        (BODY, "no header"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(200)), "not CSV"),
        ("<html><table></table></html>", "HTML"),
        ('{"a": [1, 2', "not valid JSON"),
        ('// saved today\n{"a": 1}', "not valid JSON.*line 1"),
        ("[" * 100_000, "nested too deeply"),
        (gzip.compress(CLEAN.encode())[:300], "damaged or cut off"),
        (workbook(Data=ROWS)[:900], "damaged or cut off"),
        (comma(CLEAN), "semicolons"),
        ("V,I\n1,2\n3,4\n", "no column holds a date"),
        ("Time,Power (W)\n10:00,5\n10:05,6\n", "no column holds their dates"),
        ("Time,Consumption (W)\n2024-06-14 12:00,5\n", "no column is production or weather"),
        (CLEAN + "Time,Inverter,Module temperature (°C),Potência (kW)\n" + BODY, "row 98 is a second header"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(UserError, match=rf"export\.csv: .*{message}"):
        read(content)


def test_a_workbook_that_unpacks_too_large_is_refused_unopened(read, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_WHOLE_BYTES", 10_000)
    with pytest.raises(UserError, match="Save it as CSV"):
        read(workbook(Data=ROWS))


PIECES = st.sampled_from(
    [*'",;\t\n\r -./:0\0[]{}²', "Time", "kWh", "Energy", "1e999", "13/13/2024", "99:99", "Z", "device", "ts"]
)


@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 12), PIECES), min_size=1, max_size=4))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    text = CLEAN[:230]
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    path = tmp_path_factory.mktemp("mangled") / "export.csv"
    path.write_text(text, encoding="utf-8")
    try:
        outcome = Read(path, timezone=ZONE).account
    except UserError as error:
        outcome = str(error)
    assert outcome.startswith(f"{path}: ")
