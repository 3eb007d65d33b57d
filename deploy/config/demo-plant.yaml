version: 1
sites:
- id: demo
  name: Pampa demo plant
  latitude: -20.3
  longitude: -69.7
  timezone: America/Santiago
  tilt: 20.0
  azimuth: 0.0
  devices:
  - id: weather
    kind: weather
    name: Weather station
  - id: inv-1
    kind: inverter
    name: Gate inverter
    peak_w: 71280.0
    strings: 12
    modules_per_string: 18
    technology: mono
    zone: road
  - id: inv-1-box-1
    kind: string_box
    name: Gate inverter box 1
    parent: inv-1
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-1-box-2
    kind: string_box
    name: Gate inverter box 2
    parent: inv-1
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-2
    kind: inverter
    name: Road inverter
    peak_w: 71280.0
    strings: 12
    modules_per_string: 18
    technology: mono
    zone: road
  - id: inv-2-box-1
    kind: string_box
    name: Road inverter box 1
    parent: inv-2
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-2-box-2
    kind: string_box
    name: Road inverter box 2
    parent: inv-2
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-3
    kind: inverter
    name: Ridge inverter
    peak_w: 71280.0
    strings: 12
    modules_per_string: 18
    technology: poly
    zone: hill
  - id: inv-3-box-1
    kind: string_box
    name: Ridge inverter box 1
    parent: inv-3
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-3-box-2
    kind: string_box
    name: Ridge inverter box 2
    parent: inv-3
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-4
    kind: inverter
    name: Canyon inverter
    peak_w: 71280.0
    strings: 12
    modules_per_string: 18
    technology: poly
    zone: hill
  - id: inv-4-box-1
    kind: string_box
    name: Canyon inverter box 1
    parent: inv-4
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: inv-4-box-2
    kind: string_box
    name: Canyon inverter box 2
    parent: inv-4
    peak_w: 35640.0
    strings: 6
    modules_per_string: 18
  - id: panel
    kind: module
    name: Reference panel
    peak_w: 330.0
    area_m2: 1.94
    probe_columns: 2
  - id: dust-station
    kind: soiling_station
    name: Road station
    zone: road
    latitude: -20.3002
    longitude: -69.7006
    isc_stc: 9.45
    alpha_isc: 0.00036
  - id: hill-station
    kind: soiling_station
    name: Hill station
    zone: hill
    latitude: -20.2996
    longitude: -69.6993
    isc_stc: 9.45
    alpha_isc: 0.00036
  economics:
    currency: USD
    price_per_kwh:
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    - 0.11
    wash_cost: 120.0
    rain_pct:
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    no_crew:
    - sunday
    programmes:
    - name: Cleaning robot
      panels: 865
      panels_per_day: 900.0
      purchase: 9000.0
      upkeep: 600.0
      cost_per_panel: 0.01
