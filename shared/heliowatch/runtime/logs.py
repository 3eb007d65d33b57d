"""The log of a process. The supervisor uses it too, so it imports nothing large."""

import logging


def start_logging(process: str) -> None:
    # Libraries say only what is wrong: below that, HTTP clients log each URL, and a webhook's is a secret.
    logging.basicConfig(
        level=logging.WARNING,
        format=f"%(asctime)s %(levelname)s {process}: %(message)s",
        datefmt="%Y-%m-%dT%H:%M:%S%z",
    )
    for package in ("", "_ingest", "_analytics", "_alerts", "_api", "_simulator", "_cli"):
        logging.getLogger(f"heliowatch{package}").setLevel(logging.INFO)
