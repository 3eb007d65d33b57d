"""RdTools' side of the degradation benchmark. It runs in RdTools' own environment, and knows no Heliowatch.

Usage: python degradation_rdtools.py READINGS.csv PEAK_W UTC_OFFSET_HOURS GAMMA. It prints JSON: the loss in
% a year by its own workflow and default filters, and the bounds of its 95 % interval.
"""

import json
import sys
import warnings
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import rdtools


def main(path, peak_w, hours, gamma):
    readings = pd.read_csv(path, index_col="ts")
    readings.index = pd.to_datetime(readings.index, utc=True).tz_convert(
        timezone(timedelta(hours=int(hours)))
    )
    analysis = rdtools.TrendAnalysis(
        readings["p_ac"],
        readings["poa_global"],
        temperature_cell=readings["temp_module"] + 3 * readings["poa_global"] / 1000,
        gamma_pdc=float(gamma),
        power_dc_rated=float(peak_w),
        interp_freq="15min",
    )
    np.random.seed(0)
    analysis.sensor_analysis(analyses=["yoy_degradation"], yoy_kwargs={"confidence_level": 95})
    found = analysis.results["sensor"]["yoy_degradation"]
    high, low = -found["rd_confidence_interval"]
    return {"version": rdtools.__version__, "rate": -found["p50_rd"], "low": low, "high": high}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(main(*sys.argv[1:])))
