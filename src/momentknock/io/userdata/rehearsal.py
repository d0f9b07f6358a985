"""Try a library's parser in a child process first, as some damaged files crash it outright."""

import faulthandler
import os
import signal
import sys
import warnings
from collections.abc import Callable


def rehearse(read: Callable[[], object]) -> None:
    """Raise ValueError if `read` would crash. Its result and its exceptions are left to the caller.

    Only on Linux: elsewhere a forked process may crash for reasons of its own.
    """
    if sys.platform != "linux":
        return
    import resource

    try:
        # Python warns of a fork beside other threads, but the child takes none of their locks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except OSError:
        return
    if child == 0:
        try:
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            read()
        finally:
            os._exit(0)
    try:
        ending = -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except ChildProcessError:
        return  # This process ignores SIGCHLD, so it learns nothing of its children.
    if ending in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE):
        raise ValueError("its parser crashes on it")
