"""I-V curves and temperature maps as they are sent, kept and reported. Only `analysis` needs numpy."""
