"""From traces and readings to their reports."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from heliowatch.curves.reports import Curve, CurveReport, CurveSoiling, TemperatureMap
from heliowatch.curves.trace import END_SHARE, Trace, TracedCurve
from heliowatch.model import fields
from heliowatch.model.documents import Document
from heliowatch.model.plant import Device
from heliowatch.model.reading import Reading
from heliowatch.pv import iv_curve, temperature_map
from heliowatch.pv.arrays import Floats

TYPICAL_ALPHA, TYPICAL_GAMMA = 0.0005, -0.004
"""Per °C, of crystalline silicon."""
STC_C = 25.0
"""The cell temperature that a nameplate is stated at."""
UNEVEN_GAP = 0.02
"""Even dirt takes the same share of current and of power, to within about half of this."""

_BOUNCING_SHARE = 0.1  # Of the sweep.
_PROBE = "temp_module_"


def measure(trace: Trace) -> Curve:
    """Every trace can be measured, as one that is stored must be."""
    v, i = np.array(trace.v), np.array(trace.i)
    # A contact that bounces as the sweep begins leaves points far under those that follow, and the fit
    # of the open circuit would take them in.
    following = np.maximum.accumulate(i[::-1])[::-1]
    kept = (v > _BOUNCING_SHARE * v[-1]) | (i >= END_SHARE * np.minimum(following, np.median(i[:3])))
    points = _fitted(v[kept], i[kept]) or _as_sampled(v, i)
    return Curve(**asdict(points), temp_module=trace.temp_module, v=trace.v, i=trace.i)


def _fitted(v: Floats, i: Floats) -> iv_curve.KeyPoints | None:
    """None where too few sound points are left to fit, or the fit is no curve's."""
    try:
        with np.errstate(all="raise", under="ignore"):
            points = iv_curve.key_points(v, i)
    except (ArithmeticError, IndexError, ValueError):
        return None
    return points if min(points.i_sc, points.v_oc, points.p_mp, points.v_mp) > 0 else None


def _as_sampled(v: Floats, i: Floats) -> iv_curve.KeyPoints:
    best = int((v.clip(0) * i).argmax())
    i_sc, v_oc, v_mp, i_mp = map(float, (i.max(), v[i > 0].max(), v[best], i[best]))
    return iv_curve.KeyPoints(i_sc, v_oc, v_mp * i_mp, v_mp, i_mp, v_mp / v_oc * i_mp / i_sc, 1, None, None)


def soiling(soiled: Curve, clean: Curve, device: Device | None) -> CurveSoiling:
    """What the plant file does not say of the module is taken from the clean curve."""
    isc_stc, peak_w = (device.isc_stc, device.peak_w) if device else (None, None)
    alpha = TYPICAL_ALPHA if device is None or device.alpha_isc is None else device.alpha_isc
    gamma = TYPICAL_GAMMA if device is None or device.gamma_pmp is None else device.gamma_pmp
    # Modules side by side are about equally warm, so one probe speaks for both.
    known = [temp for temp in (soiled.temp_module, clean.temp_module) if temp is not None]
    temp, clean_temp = (known[0], known[-1]) if known else (STC_C, STC_C)
    clean_isc = clean.i_sc * (1 - alpha * (clean_temp - STC_C))
    # A hot module is far under its nameplate, which is therefore of no use without a temperature.
    if not (known and isc_stc and peak_w):
        suns = clean_isc / (isc_stc or clean_isc)
        peak_w = clean.p_mp / (1 + gamma * (clean_temp - STC_C)) / suns
    rating = iv_curve.Rating(isc_stc or clean_isc, peak_w, alpha, gamma)
    irradiance, by_current, by_power = iv_curve.soiling_ratios(
        soiled.i_sc, soiled.p_mp, temp, clean.i_sc, clean_temp, rating
    )
    return CurveSoiling(
        by_current=by_current,
        by_power=by_power,
        irradiance=irradiance if isc_stc else None,
        uneven=abs(by_current - by_power) > UNEVEN_GAP or soiled.steps > clean.steps,
    )


def curve_report(document: Document, device: Device | None, tz: tzinfo) -> CurveReport:
    assert document.device
    assert document.ts
    traced = TracedCurve.read(document)
    curve, clean = measure(traced.curve), measure(traced.clean) if traced.clean else None
    return CurveReport(
        device=document.device,
        ts=document.ts.astimezone(tz),
        time_source=traced.time_source,
        curve=curve,
        clean=clean,
        soiling=soiling(curve, clean, device) if clean else None,
    )


def _probes_of(values: Mapping[str, float]) -> dict[int, float]:
    """A reading's `temp_module_<n>`, by n."""
    named = ((name, value) for name, value in values.items() if name.startswith(_PROBE))
    return {int(name.removeprefix(_PROBE)): value for name, value in named if fields.is_probe(name)}


def warmest_map(readings: Iterable[Reading], device: Device | None, tz: tzinfo) -> TemperatureMap | None:
    """Of one device's fullest readings, the warmest, which is when a hot spot shows best."""
    grids = [(reading, probes) for reading in readings if len(probes := _probes_of(reading.fields)) > 1]
    if not grids:
        return None
    # By the median, so that one bad value does not pick the moment.
    reading, probes = max(grids, key=lambda pair: (len(pair[1]), np.median(list(pair[1].values()))))
    return _map(reading.device, reading.ts.astimezone(tz), probes, device.probe_columns if device else None)


def _map(device: str, ts: datetime, probes: Mapping[int, float], columns: int | None) -> TemperatureMap:
    moments = temperature_map.grid({number: np.array([value]) for number, value in probes.items()}, columns)
    cells = moments[0]
    return TemperatureMap(
        device=device,
        ts=ts,
        cells=_listed(cells),
        row_means=_listed(temperature_map.mean(cells, 1)),
        column_means=_listed(temperature_map.mean(cells, 0)),
        mean=_listed(temperature_map.mean(cells)),
        excess=_listed(temperature_map.excess(moments)[0]),
    )


def _listed(values: Floats) -> Any:
    return np.where(np.isnan(values), np.array(None), values.round(3)).tolist()
