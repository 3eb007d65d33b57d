# OpenDTU. A device is an inverter's serial number; channel 0 is its AC side.
# `irradiation` is left out: it is a percentage of the module's nameplate, not W/m².
prefix: solar
messages:
  - {topic: "{prefix}/{device}/0/power", fields: {p_ac: {unit: W}}}
  - {topic: "{prefix}/{device}/0/powerdc", fields: {p_dc: {unit: W}}}
  - {topic: "{prefix}/{device}/0/yieldday", fields: {energy_today: {unit: Wh}}}
  - {topic: "{prefix}/{device}/0/yieldtotal", fields: {energy_total: {unit: kWh}}}
  - {topic: "{prefix}/{device}/0/voltage", fields: {v_ac: {unit: V}}}
  - {topic: "{prefix}/{device}/0/temperature", fields: {temp_inverter: {unit: C}}}
  - {topic: "{prefix}/{device}/{n}/voltage", fields: {"v_string_{n}": {unit: V}}}
  - {topic: "{prefix}/{device}/{n}/current", fields: {"i_string_{n}": {unit: A}}}
