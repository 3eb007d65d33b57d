"""Readings as checked series: time, irradiance, power and energy."""
