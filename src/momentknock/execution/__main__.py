"""What every rule's shell command runs: `python -m momentknock.execution SETTINGS LOG < JOB`."""

import json
import sys
import time

from momentknock.execution.worker_client import run_in_worker


def main() -> int:
    # The interpreter has done nothing but start, so its CPU time dates the job's beginning.
    started = time.time() - time.process_time()
    settings, log = sys.argv[1:]
    request = json.load(sys.stdin) | {"settings": json.loads(settings), "log": log}
    request["started"] = started
    failure = run_in_worker(request)
    if failure is None:
        from momentknock.execution.runner import run

        failure = run(request)
    if failure:
        print(failure, file=sys.stderr)
    return 1 if failure else 0


raise SystemExit(main())
