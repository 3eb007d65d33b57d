# Replace this with your own plant file. Write a device's key as a variable, and put that in the secret.
sites:
  - id: north-field
    latitude: -33.04
    longitude: -71.49
    timezone: America/Santiago
