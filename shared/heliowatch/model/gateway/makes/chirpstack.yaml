# ChirpStack v4. A device is its EUI. Fields are what the codec returns.
prefix: application
messages:
  - topic: "{prefix}/+/device/{device}/event/up"
    time: time
    fields:
      rssi: {path: rxInfo.0.rssi}
      snr: {path: rxInfo.0.snr}
      "*": {path: object}
