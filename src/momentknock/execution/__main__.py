"""What every rule's shell command runs: `python -m momentknock.execution SETTINGS LOG < JOB`."""

import signal

# The command starts Python with Ctrl-C ignored. From here on it ends the job, with no traceback.
signal.signal(signal.SIGINT, signal.SIG_DFL)

from momentknock.execution.worker_client import main  # noqa: E402

raise SystemExit(main())
