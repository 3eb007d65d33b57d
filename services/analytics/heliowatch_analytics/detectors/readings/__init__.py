"""The checks of the readings themselves, which mend or leave out what is false before anything is judged."""
