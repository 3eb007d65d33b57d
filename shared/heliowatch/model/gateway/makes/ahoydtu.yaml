# AhoyDTU. A device is an inverter's name; ch0 is its AC side.
# `Irradiation` is left out: it is a percentage of the module's nameplate, not W/m².
prefix: inverter
messages:
  - {topic: "{prefix}/{device}/ch0/P_AC", fields: {p_ac: {unit: W}}}
  - {topic: "{prefix}/{device}/ch0/P_DC", fields: {p_dc: {unit: W}}}
  - {topic: "{prefix}/{device}/ch0/YieldDay", fields: {energy_today: {unit: Wh}}}
  # Its manual says Wh, but the manual's own example values are kWh.
  - {topic: "{prefix}/{device}/ch0/YieldTotal", fields: {energy_total: {unit: kWh}}}
  - {topic: "{prefix}/{device}/ch0/U_AC", fields: {v_ac: {unit: V}}}
  - {topic: "{prefix}/{device}/ch0/Temp", fields: {temp_inverter: {unit: C}}}
  - {topic: "{prefix}/{device}/ch{n}/U_DC", fields: {"v_string_{n}": {unit: V}}}
  - {topic: "{prefix}/{device}/ch{n}/I_DC", fields: {"i_string_{n}": {unit: A}}}
