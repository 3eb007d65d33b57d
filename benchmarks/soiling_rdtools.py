"""RdTools' side of the soiling benchmark. It runs in RdTools' own environment, and knows no Heliowatch.

Usage: python soiling_rdtools.py READINGS.csv PEAK_W TIMEZONE CODS_REPS. It prints JSON: for each method,
the ratio of each day, the bounds of its 95 % interval, and the CPU seconds that it took.
"""

import contextlib
import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import rdtools

GAMMA = -0.004


def daily(readings, peak_w):
    """By its own workflow, with its default filters."""
    analysis = rdtools.TrendAnalysis(
        readings["p_ac"],
        readings["poa_global"],
        temperature_cell=readings["temp_module"] + 3 * readings["poa_global"] / 1000,
        gamma_pdc=GAMMA,
        power_dc_rated=peak_w,
        interp_freq="15min",
    )
    analysis.sensor_analysis(analyses=[])
    return analysis.sensor_aggregated_performance, analysis.sensor_aggregated_insolation


def srr(performance, insolation, **options):
    from rdtools import soiling

    try:
        *_, info = soiling.soiling_srr(performance, insolation, **options)
    except soiling.NoValidIntervalError:
        return pd.DataFrame(1.0, performance.index, range(3))
    return spread(info["stochastic_soiling_profiles"])


def cods(performance, reps):
    from rdtools import soiling

    analysis = soiling.CODSAnalysis(performance)
    try:
        analysis.run_bootstrap(reps=reps, confidence_level=95)
    except (KeyError, RuntimeError):
        # Its bootstrap fails when some of its first fits leave a trend in the residuals. The fits count.
        fits = getattr(analysis, "initial_fits", None) or [analysis.iterative_signal_decomposition()[0]]
        return spread([fit["soiling_ratio"].clip(upper=1) for fit in fits])
    if analysis.small_soiling_signal:
        return pd.DataFrame(1.0, performance.index, range(3))
    return analysis.result_df[["soiling_ratio", "SR_low", "SR_high"]]


def spread(profiles):
    return pd.concat(profiles, axis=1).quantile([0.5, 0.025, 0.975], axis=1).T


def main(path, peak_w, zone, reps):
    readings = pd.read_csv(path, index_col="ts")
    readings.index = pd.to_datetime(readings.index, utc=True).tz_convert(zone)
    performance, insolation = daily(readings, float(peak_w))
    days = readings.resample("D")
    # It has no input for washes, so they go in as rain.
    wet = (days["precipitation"].sum() + 100 * days["washed"].sum()).reindex(performance.index)
    with_rain = {"precipitation_daily": wet, "precip_threshold": 1.0, "clean_criterion": "precip_or_shift"}
    methods = {
        "SRR": partial(srr, performance, insolation),
        "SRR, perfect_clean": partial(srr, performance, insolation, method="perfect_clean"),
        "SRR, perfect_clean, rain": partial(
            srr, performance, insolation, method="perfect_clean", **with_rain
        ),
        "CODS": partial(cods, performance, int(reps)),
    }
    results = {}
    for name, method in methods.items():
        np.random.seed(0)
        began = time.process_time()
        ratios = method()
        seconds = time.process_time() - began
        ratios = ratios.reindex(days.size().index).interpolate(limit_direction="both").fillna(1.0)
        results[name] = {"ratios": ratios.to_numpy().T.tolist(), "seconds": seconds}
    return {"version": rdtools.__version__, "methods": results}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(sys.stderr):
        answer = main(*sys.argv[1:])
    print(json.dumps(answer))
