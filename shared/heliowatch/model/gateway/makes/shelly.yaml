# Shelly, first channel. The prefix is the device's id, or the MQTT prefix set on it.
messages:
  # First generation.
  - {topic: "shellies/{prefix}/relay/0/power", device: "{prefix}", fields: {p_ac: {unit: W}}}
  - {topic: "shellies/{prefix}/relay/0/energy", device: "{prefix}", fields: {energy_total: {unit: Wmin}}}

  # Later generations, with status updates on.
  - topic: "{prefix}/status/switch:0"
    device: "{prefix}"
    partial: true  # On a meter, the switch is only a relay.
    fields: &metered
      p_ac: {path: apower, unit: W}
      v_ac: {path: voltage, unit: V}
      energy_total: {path: aenergy.total, unit: Wh}
  - {topic: "{prefix}/status/pm1:0", device: "{prefix}", fields: *metered}
  - topic: "{prefix}/status/em1:0"
    device: "{prefix}"
    fields:
      p_ac: {path: act_power, unit: W}
      v_ac: {path: voltage, unit: V}

  # Notifications hold only what has changed. Just after a boot, `ts` counts from the boot.
  - &notification
    topic: "{prefix}/events/rpc"
    device: "{prefix}"
    time: params.ts
    partial: true
    fields:
      p_ac: {path: "params.switch:0.apower", unit: W}
      v_ac: {path: "params.switch:0.voltage", unit: V}
      energy_total: {path: "params.switch:0.aenergy.total", unit: Wh}
  - <<: *notification
    fields:
      p_ac: {path: "params.pm1:0.apower", unit: W}
      v_ac: {path: "params.pm1:0.voltage", unit: V}
      energy_total: {path: "params.pm1:0.aenergy.total", unit: Wh}
  - <<: *notification
    fields:
      p_ac: {path: "params.em1:0.act_power", unit: W}
      v_ac: {path: "params.em1:0.voltage", unit: V}
