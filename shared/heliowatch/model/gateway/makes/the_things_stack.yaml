# The Things Stack v3, which has its own broker. Fields are what the payload formatter returns.
prefix: v3
messages:
  - topic: "{prefix}/+/devices/{device}/up"
    time: received_at
    fields:
      rssi: {path: uplink_message.rx_metadata.0.rssi}
      snr: {path: uplink_message.rx_metadata.0.snr}
      "*": {path: uplink_message.decoded_payload}
