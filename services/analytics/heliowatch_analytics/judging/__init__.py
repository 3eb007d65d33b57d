"""Which comparison and which detectors each unit gets, from strings up to the whole site."""
