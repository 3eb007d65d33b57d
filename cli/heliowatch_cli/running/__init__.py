"""Running the services, each built in `wiring`.

`serve` runs one in this process: `serving`. `up` checks everything in `launch` and becomes the supervisor,
whose children are the embedded broker and a `worker` for each service.
"""

import os

from heliowatch.errors import UserError

if os.name != "posix":
    raise UserError("The services need Linux or macOS. On Windows, run them in WSL.")
