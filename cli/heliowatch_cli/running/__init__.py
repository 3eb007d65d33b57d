"""Running the services: one in this process (`serving`), or all as children (`launch`, `supervisor`)."""

import os

from heliowatch.errors import UserError

if os.name != "posix":
    raise UserError("The services need Linux or macOS. On Windows, run them in WSL.")
