# Tasmota. A device is its topic. `Time` has no offset, and is right only once its time zone is set.
prefix: tele
messages:
  - topic: "{prefix}/{device}/SENSOR"
    time: Time
    present: true
    fields:
      p_ac: {path: ENERGY.Power, unit: W}
      v_ac: {path: ENERGY.Voltage, unit: V}
      energy_today: {path: ENERGY.Today, unit: kWh}
      energy_total: {path: ENERGY.Total, unit: kWh}
      # Nothing says what the probe is stuck to, so it is not taken for the module's.
      temp_probe: {path: DS18B20.Temperature, unit: C, unit_path: TempUnit}
