# A dry year with two soiling stations, winter rain and two washes.
version: 1
seed: 3
climate: dry
start: 2024-01-01
days: 366
dust_per_day: 0.0026
inverters:
  - {count: 3}
  - {name: By the road, dust_factor: 1.8}
soiling_stations:
  - {name: Field station, measures_power: true}
  - {name: Road station, measures_power: true, dust_factor: 1.8}
washes:
  - {at: 2024-06-15 07:00}
  - {at: 2024-08-10 07:00}
