"""Who may do what: devices' keys and people's tokens."""

from heliowatch.access.keyring import Keyring
from heliowatch.access.keys import Holder, Role

__all__ = ["Holder", "Keyring", "Role"]
