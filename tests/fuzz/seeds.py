"""Sound inputs of each parser, from which the changed ones start."""

import gzip
import io
import json
from datetime import datetime
from pathlib import Path

import xlsxwriter

from heliowatch_simulator.scenario_file import built_in
from tests.files.bombs import zipped
from tests.files.exports import comma, moments, table

PLANT = """
sites:
  - id: farm
    name: "La Granja"
    latitude: 52.5
    longitude: 13,4
    timezone: Europe/Berlin
    tilt: 30
    upkeep: {inspection_months: 2}
    economics: {currency: EUR}
    devices:
      - &a {id: inv-1, kind: inverter, peak_w: 5000, strings: 2, aliases: [WR 1], zone: east}
      - {<<: *a, id: inv-2, aliases: WR 2}
      - {id: box, kind: string_box, parent: inv-1}
      - {id: panel, kind: module, key: SECRET, thingspeak_channel: 42, pce_model: {a: 0.4, b: 0.9, c: 0.3},
         thingspeak: {field1: poa_global, field2: temp_module}}
"""
READING = '{"ts": "2025-06-01T09:55:00+02:00", "p_ac": 850.5, "temp_module": 85, "own": "7"}'
BACKLOG = '[{"ts": 1748771000, "p_ac": 1}, {"ts": 1748771060000, "energy": 2, "interval_s": 60}, {"ghi": 3}]'
POINTS = [(v, round(8 * (1 - (v / 40) ** 12), 3)) for v in range(0, 41, 2)]
CURVE = {"v": [v for v, _ in POINTS], "i": [i for _, i in POINTS], "temp_module": 40}


def _workbook(rows):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.set_properties({"created": datetime.fromisoformat("2024-01-01")})
        sheet = book.add_worksheet()
        for index, cells in enumerate(rows):
            sheet.write_row(index, 0, cells)
    return packed.getvalue()


_DAY = moments(days=1, minutes=120)


def _table(head, row):
    return table(head, row, _DAY)


_GERMAN = _table(
    "Datum;WR 1 Leistung [kW];WR 2 Leistung [kW];Ertrag [kWh]",
    lambda m: f"{m.t:%d.%m.%Y %H:%M};" + comma(f"{m.kw:.3f};{m.kw:.2f};{m.wh / 1000:.2f}"),
)
EXPORTS = [
    _table(
        "ts,site,device,p_ac,temp_module,own", lambda m: f"{m.t:%Y-%m-%dT%H:%M:%S}+02:00,farm,a,{m.w},85,1"
    ),
    _GERMAN,
    _table(
        "Plant: Roof\nTime zone: UTC+1\nDate,Time,Inverter,AC power,Total yield,Irradiance\n,,,W,kWh,W/m2",
        lambda m: f"{m.t:%m/%d/%Y,%I:%M %p},Logger/INV {m.t.hour % 4},{m.w},{m.total / 1000:.1f},{m.sun:.2f}",
    ),
    _table("sep=;\nVersion;TZO=1|DST\nDate;Energy (kWh)", lambda m: f"{m.t.hour + 1}.10.2024;{m.w}"),
    _table("Month\tProduction\tZone", lambda m: f"2023-{m.t.hour // 2 + 1:02}\t{m.w} kWh\tEurope/Madrid"),
    _table("Year,Month,Day,Hour,GHI,Temperature", lambda m: f"2024,6,14,{m.t.hour},{m.sun * 900:.0f},21"),
    _table("Date|Hour|Power L1 (W)|Power L2 (W)", lambda m: f"45457|{m.t:%H%M}|{m.w}|{m.w}"),
    _table(
        "timestamp,field1,DC voltage,DC current,DC power",
        lambda m: f"{1718316000 + m.t.hour * 3600},1,400,2,800",
    ),
    _table("Period end,Energy (Wh)", lambda m: f"2024-10-27 0{m.t.hour % 3 + 1}:{m.t.hour:02},{m.w}"),
    _table(
        "entity_id,state,unit,last_changed", lambda m: f"sensor.pv_power,{m.w},W,{m.t:%Y-%m-%dT%H:%M:%S}Z"
    ),
    json.dumps({"energy": {"unit": "Wh", "values": [{"date": str(m.t), "value": m.wh} for m in _DAY]}}),
    json.dumps({"time": [str(m.t) for m in _DAY], "ghi": [m.w / 5 for m in _DAY], "units": {"ghi": "W/m2"}}),
    json.dumps({"columns": ["time", "power (W)"], "data": [[str(m.t), m.w] for m in _DAY]}),
    _GERMAN.replace("WR 2", "Měnič").encode("cp1250"),
    _GERMAN.encode("utf-16"),
    gzip.compress(_GERMAN.encode(), mtime=0),
    zipped({"a.csv": _GERMAN, "b.csv": _GERMAN.replace("14.06", "15.06")}),
    _workbook([["Time", "Power (W)"], *([m.t, m.w] for m in _DAY)]),
]
MAPPED_EXPORT = _GERMAN
_MAPPING = """version: 1
timezone: Europe/Berlin
date_order: dmy
decimal: comma
encoding: utf-8
stamp: end
interval_s: 900
columns:
  Datum: time
  WR 1 Leistung [kW]: {field: p_ac, unit: kW, device: inv-1, scale: 0.1}
  WR 2 Leistung [kW]: ignore
  Ertrag [kWh]: energy
"""
_OWN_GATEWAY = (
    '{prefix: barn, interval_s: 60, keep_alive: "{prefix}/r", rename: {wind: {to: wind_speed, unit: km/h}}, '
    'messages: [{topic: "{prefix}/{device}/state", '
    "fields: {p_ac: {path: ac.power, unit: kW}, v_dc: {path: in.0, scale: 0.1}}}, "
    '{topic: "barn/{device}/string/{n}", fields: {"i_string_{n}": {unit: mA}}}]}'
)
_UPLINK = {"wind": 3.5, "temp_air": 20}
_TTS = {"received_at": "2025-06-01T09:59:00.123456789Z", "uplink_message": {"decoded_payload": _UPLINK}}
_CHIRP = {"time": "2025-06-01T09:59:00Z", "object": _UPLINK}
_TASMOTA = {"Time": "2025-06-01T11:59:00", "ENERGY": {"Total": 1.5, "Power": 40}, "TempUnit": "F"}
_ALERTS = """version: 1
destinations:
  - name: on-call
    type: apprise
    url: json://127.0.0.1:1/a
    routes: [{severity: critical}, {site: farm, kind: [string_loss, hot_spot]}]
    remind_every_h: 1
    digest_hour: 19
  - {name: t, type: webhook, url: "http://127.0.0.1:1/b", secret: whsec_c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0}
  - {name: charts, type: grafana, url: "http://127.0.0.1:1", secret: token}
"""
_BULK = {"write_api_key": "SECRET", "updates": [{"delta_t": 0, "field1": 5}, {"delta_t": 15, "field2": "6"}]}
_ROOT = Path(__file__).parents[2]

_TEXTS = {
    # A topic, a space and a payload on each line.
    "mqtt": [
        f"pv/farm/inv-1/telemetry {READING}\npv/farm/inv-1/telemetry {BACKLOG}",
        'pv/farm/inv-1/telemetry {"ts":1748771000,"p_ac":850}',
        'pv/other/x/telemetry {"p_ac":1,"time_source":"arrival"}',
        f"pv/farm/panel/curve {json.dumps(CURVE | {'ts': 1748771000, 'clean': CURVE})}",
        "channels/42/publish field1=800&field2=31.5&created_at=2025-06-01 09:00:00&timezone=Europe/Madrid",
        "channels/42/publish/fields/field1 800\nchannels/42/publish/fields/field3 1",
    ],
    # A gateway, and then its messages.
    "gateways": [
        f'{_OWN_GATEWAY}\nbarn/a/state {{"ac": {{"power": 1.5}}, "in": [300]}}\nbarn/a/string/2 7000',
        "{make: opendtu, devices: {1161: inv-1}}\nsolar/1161/0/power 412.3\nsolar/1161/1/current 6.5",
        "{make: ahoydtu}\ninverter/a/ch0/P_AC 412\ninverter/a/ch1/I_DC 6.5",
        f"{{make: tasmota}}\ntele/a/SENSOR {json.dumps(_TASMOTA)}",
        "{make: esphome, prefix: roof, rename: {pv: {to: p_dc, unit: kW}}}\nroof/sensor/pv/state 1.5",
        '{make: shelly, prefix: s, rename: {p_ac: {scale: -1}}}\ns/status/switch:0 {"apower": -40}',
        '{make: victron, prefix: c}\nN/c/pvinverter/20/Ac/Power {"value": 400}',
        f"{{make: the_things_stack}}\nv3/app/devices/meteo/up {json.dumps(_TTS)}",
        f"{{make: chirpstack}}\napplication/1/device/a8/event/up {json.dumps(_CHIRP)}",
    ],
    # A method, a target and a body.
    "http": [
        f"POST /api/v1/sites/farm/devices/panel/readings?key=SECRET {READING}",
        f'POST /api/v1/ingest {{"key": "SECRET", "readings": {BACKLOG}}}',
        "POST /api/v1/sites/farm/devices/panel/readings?key=SECRET p_dc=850&ts=1748771000",
        "GET /api/v1/ingest?key=SECRET&p_dc=850&ts=2025-06-01T09:00:00Z ",
    ],
    "thingspeak": [
        "GET /update?api_key=SECRET&field1=800&created_at=2025-06-01T09:00:00&timezone=Europe/Madrid ",
        "POST /update.xml api_key=SECRET&field1=800&status=ok",
        'POST /update.json {"api_key": "SECRET", "field2": 31.5, "created_at": "2025-06-01 09:00:00 -0400"}',
        f"POST /channels/42/bulk_update.json {json.dumps(_BULK)}",
        "POST /channels/42/bulk_update.csv write_api_key=SECRET&time_format=relative&updates=4,1,2|3,5,6",
        "GET /channels/42/feeds.json?api_key=SECRET&results=2&start=2025-06-01%2009:00:00&timezone=UTC ",
        "GET /channels/42/fields/1/last.txt?api_key=SECRET&days=1&minutes=5&offset=2&round=1 ",
    ],
    "exports": EXPORTS,
    "mappings": [_MAPPING, "columns: {Datum: time, 'Ertrag [kWh]': {field: ghi, unit: kWh/m²}}"],
    "curves": [
        "V,I\n" + "".join(f"{v},{i}\n" for v, i in POINTS),
        "Tracer 5\nSpannung;Strom\nmV;A\n" + "".join(comma(f"{v * 1000};{i}\n") for v, i in POINTS),
        json.dumps(CURVE),
        _workbook([["Voltage (V)", "Current (A)"], *POINTS]),
    ],
    "events": [
        "id,site,kind,at,device,zone,cost,by,note\ne1,farm,wash,2025-05-01T10:00:00+02:00,inv-1,,12.5,Ana,'=x\n",
        'kind;at;zone;cost;note\nWash;2025-05-02;east;1,5;"a\nb"\ninspection;2025-05-03 10:00;;;\n',
        "kind,at,until,finding_kind\nsilence,2025-05-02T10:00Z,2025-07-01T00:00Z,hot_spot\n",
    ],
    "alerts": [_ALERTS],
    "scenarios": list(built_in().values()),
    "plant": [
        PLANT,
        f"{PLANT}    gateways: [{_OWN_GATEWAY}]\n",
        (_ROOT / "examples/plant.yaml").read_text("utf-8"),
    ],
}
SEEDS = {
    name: [each if isinstance(each, bytes) else each.encode() for each in texts]
    for name, texts in _TEXTS.items()
}
