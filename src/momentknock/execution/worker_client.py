"""Hand a job to the local run's worker, if there is one. See `worker.py`."""

import json
import os
import socket

SOCKET_VARIABLE = "MOMENTKNOCK_WORKER"


def run_in_worker(request: dict[str, object]) -> str | None:
    """The job's failure message ("" for success), or None if the caller must run it itself."""
    address = os.environ.get(SOCKET_VARIABLE)
    # The worker's libraries were loaded for one thread.
    if not address or request["threads"] != 1:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
        except OSError:
            return None
        try:
            return str(json.loads(connection.makefile("rb").readline()))
        except (OSError, ValueError):
            return (
                f"momentknock: error: the process of rule {request['rule']} was killed, "
                "perhaps for lack of memory. Run again with fewer cores."
            )
