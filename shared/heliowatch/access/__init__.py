"""Who may do what: devices' keys and people's tokens."""

from heliowatch.access.key import Holder, Role
from heliowatch.access.keyring import Keyring

__all__ = ["Holder", "Keyring", "Role"]
