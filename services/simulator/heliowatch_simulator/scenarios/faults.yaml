# Eight inverters for six weeks, with one fault of each electrical kind, shade and dirt.
version: 1
seed: 1
climate: dry
start: 2024-03-01
days: 42
interval_s: 600
dust_per_day: 0.0005

inverters:
  # inv-1 to inv-6, each with inv-<n>-box-1 and inv-<n>-box-2.
  - {count: 6, boxes: 2, strings: 8, string_currents: true}
  # inv-7 and inv-8, with a tracker for each string.
  - {count: 2, strings: 6, strings_per_tracker: 1, string_currents: true, string_voltages: true}
panels: [{}]
soiling_stations: [{}]

# Times are the site's. A fault with no start is there from the first day, and one with no end stays.
faults:
  - {type: tree_shadow, device: inv-1-box-1, string: 2, azimuth: 110}
  - {type: blown_fuse, device: inv-2-box-2, string: 5, start: 2024-03-19 09:10, end: 2024-03-28 12:00}
  - {type: inverter_stop, device: inv-3, start: 2024-03-22 11:15, end: 2024-03-22 14:00}
  - {type: even_dirt, device: inv-4, start: 2024-03-20, loss: 0.12, build_days: 15}
  - {type: silence, device: inv-5, start: 2024-04-02 08:00, end: 2024-04-03 10:00}
  - {type: shorted_modules, device: inv-7, string: 3, modules: 2, start: 2024-03-25 13:00}
  - {type: resistive_joint, device: inv-8, string: 1, ohms: 10, start: 2024-03-30 10:00}
  - {type: stuck_sensor, field: poa_global, start: 2024-04-06 10:00, end: 2024-04-08 09:00}
