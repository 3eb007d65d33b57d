"""How soiled each station, unit and site is and has been, and the findings that say so."""
