# A week of a panel on GPRS and a soiling station on Wi-Fi, to play live.
version: 1
seed: 5
climate: rainy
start: 2024-01-15
days: 7
interval_s: 120
staggered: true
tilt: 10
spacing_m: 5
weather: null
inverters: []
panels: [{id: panel, link: gprs}]
soiling_stations: [{id: station, link: wifi}]

faults:
  - {type: even_dirt, device: panel, start: 2024-01-20 09:00, loss: 0.35, build_days: 0}
  - {type: even_dirt, device: station, start: 2024-01-17, build_days: 3, loss: 0.08}
