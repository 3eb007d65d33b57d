# ESPHome. The prefix is the node's topic prefix, and each sensor is the field of its own name.
messages:
  - topic: "{prefix}/sensor/{sensor}/state"
    device: "{prefix}"
    fields:
      "{sensor}": {}
