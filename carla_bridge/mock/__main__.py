"""The server's own process. Its options arrive as one line of JSON, and its port goes back so."""

import json
import os
import sys
import threading

from carla_bridge.mock.options import MockOptions
from carla_bridge.mock.server import Server
from carla_bridge.mock.wire import RefusalError
from shields.errors import InputError


def main() -> None:
    options = MockOptions.model_validate_json(sys.stdin.readline())
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the client library or the FMU prints must not reach that pipe
    try:
        server = Server(options)
    except (InputError, RefusalError) as error:
        print(json.dumps({"error": str(error)}), file=to_parent, flush=True)
        return
    print(json.dumps({"port": server.port}), file=to_parent, flush=True)

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.stopping.set()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.serve()


if __name__ == "__main__":
    main()
