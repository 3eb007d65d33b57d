"""Real plants, as they are and with faults injected. Their known trouble is model-labelled."""

from datetime import timedelta

import numpy as np
import pandas as pd

from benchmarks.scorecard.methods import METHODS, run_all
from benchmarks.scorecard.table import Row, share
from heliowatch.model.plant_file import load_plant
from heliowatch_analytics.batch import analyse
from heliowatch_ingest.files import ReadOptions, read_file

WEAK = {"bvBOhCH3iADSZry", "1BY6WEcLGh8j5v7"}
TROUBLED = WEAK | {"zBIq5rxdHJRwDNY", "ih0vzX44oOqAx2f", "rGa61gmuvPhdLxV", "z9Y9gH1T5YWrNuG"}
DEAD_STRING = ("inv-02", 8, ["2025-04-04 12:00", "2025-04-05 11:00"])
SHADOWS = [
    *[("inv-01", n, "09:45") for n in (1, 15)],
    *[("inv-05", n, "09:00") for n in (1, 2)],
    *[("inv-05", n, "15:45") for n in (9, 10, 11, 12, 17, 19)],
    ("inv-07", 4, "13:00"),
]
UNUSED = {
    "inv-01": (12, 14, 16, 18, 20),
    "inv-02": (12, 14, 16, 18),
    "inv-05": (18, 20),
    "inv-07": (12, 14, 16, 18, 20),
}
# The last is a stop at commissioning that the inverter's own status column shows.
SHUTDOWNS = [
    ("INV-1-TBF", "2023-04-29 14:00"),
    ("INV-1-TBF", "2023-04-30 13:00"),
    ("INV-2-VBF", "2023-04-28 12:00"),
]
QUARTER = timedelta(minutes=15)


def load(folder, name="readings.csv.gz"):
    site = load_plant(folder / "plant.yaml").sites[0]
    return site, pd.concat(read_file(folder / name, ReadOptions(site)).frames(), ignore_index=True)


def covers(alarm, moment):
    return alarm.start <= moment and (alarm.end is None or moment <= alarm.end)


def stopped_runs(readings):
    """Every run of zero power above 200 W/m², of any length: (device, its readings' times)."""
    power = readings.pivot_table(index="ts", columns="device", values="p_ac")
    lit = readings.groupby("ts")["poa_global"].max().reindex(power.index) > 200
    for device, values in power.items():
        zero = values.index[(values <= 0) & lit].to_series()
        for _, run in zero.groupby((zero.diff() > QUARTER).cumsum()):
            yield device, list(run)


def sound_inverters(data, _):
    site, readings = load(data / "india-plant")
    sound = {device.id for device in site.devices if device.kind == "inverter"} - TROUBLED
    stops, results = list(stopped_runs(readings)), run_all(site, readings)
    quiet = Row("the 16 sound inverters: warnings besides real stops", "at most 3", {})
    weak = Row("the 2 inverters that are weak throughout", "both", {})
    for method, alarms in results.items():
        needless = [
            alarm
            for alarm in alarms
            if alarm.told
            and alarm.device in sound
            and not any(device == alarm.device and covers(alarm, times[0]) for device, times in stops)
        ]
        quiet.cells[method] = str(len(needless))
        lasting = {a.device for a in alarms if (a.end or readings["ts"].max()) - a.start > timedelta(days=10)}
        weak.cells[method] = share(len(WEAK & lasting), len(WEAK))
        if method == METHODS[0]:
            quiet.faults = [alarm.note for alarm in needless]
    return [quiet, weak, _score_stops("real stops of 45 minutes or more", [(stops, results)])]


def injected_stops(data, rng, rounds=5):
    site, readings = load(data / "india-plant")
    bright = readings.loc[readings["poa_global"] > 300, "ts"]
    inverters, runs = [device.id for device in site.devices if device.kind == "inverter"], []
    for _ in range(rounds):
        broken = readings.copy()
        # Alone, a few together, and the whole plant.
        for count in (*[1] * 14, 3, 12, len(inverters)):
            start = bright.iloc[rng.integers(len(bright))]
            during = broken["ts"].between(start, start + int(rng.integers(2, 16)) * QUARTER)
            hit = during & broken["device"].isin(rng.choice(inverters, count, replace=False))
            broken.loc[hit, ["p_ac", "p_dc"]] = 0.0
        runs.append((list(stopped_runs(broken)), run_all(site, broken)))
    return [_score_stops("injected stops of 45 minutes or more", runs)]


def _score_stops(case, runs):
    row = Row(case, "98 % by the third reading; at most 2 % false", {})
    for method in METHODS:
        found = total = false = raised = 0
        for stops, results in runs:
            alarms = [a for a in results[method] if a.kind == "outage" or (method == METHODS[2])]
            for device, times in (stop for stop in stops if len(stop[1]) >= 3):
                hit = any(
                    a.device == device and covers(a, times[0]) and a.detected <= times[2] for a in alarms
                )
                found, total = found + hit, total + 1
                if not hit and method == METHODS[0]:
                    row.faults.append(f"missed: {device} at {times[0]}")
            wrong = [
                a
                for a in alarms
                if not any(d == a.device and any(covers(a, t) for t in ts) for d, ts in stops)
            ]
            false, raised = false + len(wrong), raised + len(alarms)
            if method == METHODS[0]:
                row.faults += [f"false: {alarm.note}" for alarm in wrong]
        row.cells[method] = f"{share(found, total)}; false {share(false, raised)}"
    return row


def injected_string_losses(data, rng, dates=5):
    site, readings = load(data / "india-plant")
    first = readings["ts"].min().tz_convert(site.tz)
    row = Row("one string of 17, seen in inverter power", "95 % by the end of the second day after", {})
    delays, total = {method: [] for method in METHODS}, 0
    for device in (device.id for device in site.devices if device.kind == "inverter"):
        for days in np.array_split(np.arange(4, 31), dates):
            day = first + timedelta(days=int(rng.choice(days)))
            start, deadline = day + timedelta(hours=rng.uniform(6, 18)), day + timedelta(days=3)
            broken = readings[readings["ts"] < deadline].copy()
            broken.loc[(broken["device"] == device) & (broken["ts"] >= start), ["p_ac", "p_dc"]] *= 16 / 17
            total += 1
            for method, alarms in run_all(site, broken).items():
                lasting = [a for a in alarms if a.kind in (None, "string_loss", "underperformance")]
                times = [
                    a.detected for a in lasting if a.device == device and start <= a.detected <= deadline
                ]
                if times:
                    delays[method].append((min(times) - start) / timedelta(hours=1))
                elif method == METHODS[0]:
                    row.faults.append(f"missed: {device} from {start}")
    for method, hours in delays.items():
        row.cells[method] = f"{share(len(hours), total)}; median {np.median(hours):.0f} h"
    return [row]


def injected_dead_strings(data, rng, rounds=12):
    site, readings = load(data / "string-currents")
    row = Row("a string that was seen working goes dead", "within 30 minutes", {})
    found, total = dict.fromkeys(METHODS, 0), 0
    for _ in range(rounds):
        broken, planted = readings.copy(), []
        for device, unused in UNUSED.items():
            string = int(
                rng.choice([n for n in range(1, 21) if n not in unused and (device, n) != DEAD_STRING[:2]])
            )
            start = pd.Timestamp(f"2025-04-0{rng.integers(4, 6)}", tz=site.tz) + timedelta(
                hours=rng.uniform(8.5, 15.5)
            )
            after = (broken["device"] == device) & (broken["ts"] >= start)
            broken.loc[after, f"i_string_{string}"] = 0.0
            planted.append((device, string, broken.loc[after, "ts"].min()))
        total += len(planted)
        for method, alarms in run_all(site, broken).items():
            for device, string, start in planted:
                own = [a for a in alarms if (a.device, a.string) == (device, string) and a.kind != "shading"]
                hit = any(start <= a.detected <= start + 2 * QUARTER for a in own)
                found[method] += hit
                if not hit and method == METHODS[0]:
                    row.faults.append(f"missed: {device} string {string} from {start}")
    row.cells = {method: share(count, total) for method, count in found.items()}
    return [row]


def string_currents(data, _):
    site, readings = load(data / "string-currents")
    device, string, moments = DEAD_STRING
    known = [("string_loss", device, string, moment) for moment in moments]
    known += [("shading", name, n, f"2025-04-05 {time}") for name, n, time in SHADOWS]
    return [_score_known("`string-currents`: 2 dead spells, 11 shadows", site, readings, known)]


def two_orientations(data, _):
    site, readings = load(data / "two-orientations", "Inverter_2023_04.xlsx")
    known = [("outage", device, None, moment) for device, moment in SHUTDOWNS]
    return [_score_known("`two-orientations`: 3 shutdowns", site, readings, known)]


def _score_known(case, site, readings, known):
    row = Row(case, "all, by name; nothing else called a fault", {})
    for method, alarms in run_all(site, readings).items():
        named, explained = 0, set()
        for kind, device, string, moment in known:
            time = pd.Timestamp(moment, tz=site.tz)
            own = [a for a in alarms if (a.device, a.string) == (device, string) and covers(a, time)]
            named += any(alarm.kind == kind for alarm in own)
            explained |= set(own) if kind != "shading" else set()
            if method == METHODS[0] and not any(alarm.kind == kind for alarm in own):
                row.faults.append(f"missed: {kind} of {device} {string} at {moment}")
        # Smaller shadows are not listed, and a weather station does fall silent.
        false = [
            alarm for alarm in alarms if alarm not in explained and alarm.kind not in ("shading", "silent")
        ]
        row.cells[method] = f"{share(named, len(known))}; {len(false)} false"
        if method == METHODS[0]:
            row.faults += [f"false: {alarm.note}" for alarm in false]
    return row


def model_error(data, _):
    site, readings = load(data / "india-plant")
    daily = pd.DataFrame(analyse(site, readings, daily_job=False).daily).dropna(subset="model_error_pct")
    errors = daily[daily["date"] > daily["date"].min()].groupby("device")["model_error_pct"].mean()
    cell = f"{errors.mean():.1f} % ({errors.min():.1f} to {errors.max():.1f} by inverter)"
    return [
        Row("error of the learned clean model, a day ahead", "the paper's panel: 9.61 %", {METHODS[0]: cell})
    ]


CASES = (
    *(sound_inverters, injected_stops, injected_string_losses, injected_dead_strings),
    *(string_currents, two_orientations, model_error),
)
