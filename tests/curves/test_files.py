import io
import json

import numpy as np
import pytest
import xlsxwriter

from heliowatch.curves.file import read_curve
from heliowatch.errors import UserError
from tests.curves.made_up import message, points, table


def workbook():
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        book.add_worksheet("Notes").write(0, 0, "North roof")
        sheet = book.add_worksheet()
        for column, (heading, values) in enumerate(zip(("U (V)", "I (A)"), points(), strict=True), 1):
            sheet.write_column(2, column, [heading, *values.tolist()])
    return data.getvalue()


SAVED = {
    "IV Swinger 2": table("Volts, Amps, Watts, Ohms", lambda v, i: f"{v}, {i}, {v * i}, inf"),
    "current first": table("Current (A),Voltage (V)", lambda v, i: f"{i},{v}"),
    "milli": table("voltage_mV\tI [mA]", lambda v, i: f"{1000 * v:.0f}\t{1000 * i:.0f}"),
    "grouped": table("mV,mA", lambda v, i: f'"{1000 * v:,.0f}","{1000 * i:,.0f}"'),
    "grouped by points": table(
        "V;mA", lambda v, i: f"{v};{1000 * i:_.0f}".replace(".", ",").replace("_", ".")
    ),
    "micro": table("V;Corriente (µA)", lambda v, i: f"{v};{1e6 * i:.0f}").encode("cp1252"),
    "units below": table("Voltage,Current\nV,mA", lambda v, i: f"{v},{1000 * i}"),
    "units in cells": table("V,I", lambda v, i: f"{v} V,{1000 * i} mA"),
    "German Excel": table("Spannung;Strom", lambda v, i: f"{v};{i}".replace(".", ","), "\r\n").encode(
        "utf-16"
    ),
    "quoted commas": table('"V","I"', lambda v, i: f'"{v}","{i}"'.replace(".", ",")),
    "one column": table('"V,I"', lambda v, i: f'"{v},{i}"'),
    "spaces": table("# V (V)   I (A)", lambda v, i: f"  {v:.4e}   {i:.4e}"),
    "title and footer": "Tracer 3\nVoc (V),Isc (A)\n45.6,9.45\n\n" + table() + ",\nEnd,of file\n",
    "JSON": json.dumps(message()),
    "workbook": workbook(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_curve_reads_the_same_however_it_was_saved(name):
    trace = read_curve(SAVED[name].encode() if isinstance(SAVED[name], str) else SAVED[name])
    np.testing.assert_allclose([trace.v, trace.i], points(), atol=1e-9)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "no line names a voltage column"),
        ("ts,p_ac\n2024-01-01,5\n", "no line names a voltage column"),
        (table("0,9.45"), "no line names a voltage column"),
        ("V,I\n0,9\n40,0\n", "needs 8 different voltages"),
        (table(row=lambda v, i: f"{v},{v / 5}"), "does not fall"),
        (table(row=lambda v, i: f"{v},0"), "does not fall"),
        (table("ts,v_dc,i_dc", lambda v, i: f"1,{600 + v},{i}"), "too far from short circuit"),
        (table(row=lambda v, i: f"{v},{i}" if v < 36 else ""), "too far from open circuit"),
        (table(row=lambda v, i: f"{v},{1000 * i}"), "check the unit"),
        (table() + table(), "line 82 holds 'V' and 'I'"),
        (table("V,I,V,I"), "several voltages"),
        (table(row=lambda v, i: f"{v},{i}".replace(".", ",")), "line 2 has more cells"),
        ('{"v": [1, 2', "cut off"),
        ("PK\x03\x04", "workbook"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_curve_is_refused_with_the_reason(content, reason):
    with pytest.raises(UserError, match=reason):
        read_curve(content.encode())


def test_the_command_lists_curves_and_draws_them_over_the_clean_one(heliowatch, tmp_path):
    (tmp_path / "clean.csv").write_text(table())
    (tmp_path / "dusty.csv").write_text(table(row=lambda v, i: f"{v},{0.9 * i}"))
    (tmp_path / "plant.yaml").write_text(
        "sites: [{id: a, latitude: 0, longitude: 0, timezone: UTC,"
        " devices: [{id: s, kind: soiling_station, isc_stc: 9.45}]}]"
    )
    flags = ("--clean", "clean.csv", "--device", "s", "--plot", "both.html", "--json")
    dusty, clean = json.loads(heliowatch("iv", "dusty.csv", "clean.csv", *flags).stdout)
    assert list(dusty)[:8] == ["file", "i_sc", "v_oc", "p_mp", "v_mp", "i_mp", "fill_factor", "steps"]
    assert (dusty["file"], dusty["steps"], clean["soiling"]["by_power"]) == ("dusty.csv", 1, pytest.approx(1))
    wanted = {"by_current": 0.9, "by_power": 0.9, "irradiance": 1000, "uneven": False}
    assert dusty["soiling"] == pytest.approx(wanted, rel=0.001)
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    assert "Clean: 330." in page
    assert "dusty.csv: 297." in page
    assert "0.900 by current" in heliowatch("iv", "dusty.csv", "--clean", "clean.csv").stdout


def test_the_command_names_the_file_that_is_no_curve(heliowatch, tmp_path):
    (tmp_path / "good.csv").write_text(table())
    (tmp_path / "notes.txt").write_text("Washed on Tuesday.")
    done = heliowatch("iv", "good.csv", "notes.txt", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("heliowatch: notes.txt: this is no I-V curve")
