# Twenty inverters for a year with nothing wrong, so that any warning is a false one.
version: 1
seed: 2
climate: temperate
start: 2024-01-01
days: 366
inverters:
  - {count: 20, sleeps: true}
