# Unlike roofs in a snowy winter, with no sensors, no nameplates and clocks out of step.
version: 1
seed: 4
climate: snowy
start: 2024-02-01
days: 45
interval_s: 300
staggered: true
clock_error_s: 120
spacing_m: 40
weather: null
plant_file: {nameplates: false, orientations: false, string_counts: false}

inverters:
  - {id: barn, strings: 6, strings_per_tracker: 2, string_currents: true, unused_inputs: [4, 8], sleeps: true}
  - {id: yard, strings: 12, tilt: 30, sleeps: true}
  - id: house
    strings: 2
    modules_per_string: 10
    strings_per_tracker: 1
    string_currents: true
    tilt: 35
    azimuth: 90
    faces: [{strings: [2], tilt: 35, azimuth: 270}]
    sleeps: true

faults:
  - {type: row_shadow, device: yard}
  - {type: wall_shadow, device: barn, string: 1, azimuth: 240, elevation: 30}
  - {type: blown_fuse, device: barn, string: 6, start: 2024-03-05 12:00}
