"""The detectors for devices that send one total a day."""
