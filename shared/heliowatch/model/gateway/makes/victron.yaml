# Victron Venus OS. The prefix is the portal id. A value is null, or the payload empty, while a unit is off.
keep_alive: "R/{prefix}/keepalive"
messages:
  - topic: "N/{prefix}/pvinverter/{instance}/Ac/Power"
    device: "pvinverter-{instance}"
    fields: {p_ac: {path: value, unit: W}}
  - topic: "N/{prefix}/pvinverter/{instance}/Ac/Energy/Forward"
    device: "pvinverter-{instance}"
    fields: {energy_total: {path: value, unit: kWh}}
  - topic: "N/{prefix}/solarcharger/{instance}/Yield/Power"
    device: "solarcharger-{instance}"
    fields: {p_dc: {path: value, unit: W}}
  - topic: "N/{prefix}/solarcharger/{instance}/Yield/System"
    device: "solarcharger-{instance}"
    fields: {energy_total: {path: value, unit: kWh}}
  # The panels' voltage. Dc/0/Voltage is the battery's.
  - topic: "N/{prefix}/solarcharger/{instance}/Pv/V"
    device: "solarcharger-{instance}"
    fields: {v_dc: {path: value, unit: V}}
