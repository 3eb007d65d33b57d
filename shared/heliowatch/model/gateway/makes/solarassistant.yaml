# SolarAssistant. Devices are inverter_1, inverter_2 and so on; `total` would count them twice.
# Grid and load power are left out: with a battery they say nothing of the panels.
prefix: solar_assistant
messages:
  - topic: "{prefix}/inverter_{number}/pv_power/state"
    device: "inverter_{number}"
    fields: {p_dc: {unit: W}}
  - topic: "{prefix}/inverter_{number}/pv_voltage_{n}/state"
    device: "inverter_{number}"
    fields: {"v_string_{n}": {unit: V}}
  - topic: "{prefix}/inverter_{number}/pv_current_{n}/state"
    device: "inverter_{number}"
    fields: {"i_string_{n}": {unit: A}}
