"""Where readings, indices and findings are kept."""

from heliowatch.store.protocol import Import, Store
from heliowatch.store.url import open_store

__all__ = ["Import", "Store", "open_store"]
