"""Starts the command as a fork of a process that has already imported the daemon.

Importing takes ten times as long as the rest of a daemon's start, and the tests start many.
"""

import atexit
import functools
import gc
import json
import os
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path

from tests.support.processes import wait_for

_asking = threading.Lock()


class Fork:
    """A running `cusumd`, with the parts of `subprocess.Popen` that the tests use.

    `constants` are set first, by module of the daemon. Its output is appended to `log`.
    """

    def __init__(self, arguments, constants, log, environment=os.environ):
        self._status = Path(f"{log}.status")
        self._status.unlink(missing_ok=True)
        request = [
            list(map(str, arguments)),
            constants,
            str(log),
            dict(environment),
            str(Path.cwd()),
        ]
        with _asking:
            print(json.dumps(request), file=_parent().stdin, flush=True)
            self.pid = int(_parent().stdout.readline())

    def poll(self):
        with suppress(FileNotFoundError, ValueError):  # not yet written, or not whole
            return json.loads(self._status.read_text())[0]
        return None

    def wait(self, seconds):
        wait_for(lambda: self.poll() is not None, "the daemon to exit", seconds)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _parent():
    command, root = [sys.executable, "-m", __name__], Path(__file__).parents[2]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    parent = subprocess.Popen(command, cwd=root, text=True, **pipes)
    atexit.register(parent.communicate)
    return parent


def _serve():
    import cusumd._commands.run.flags
    import cusumd._commands.run.function
    import cusumd._commands.run.status.page
    import cusumd.detector.daemon.service  # noqa: F401

    gc.collect()
    gc.freeze()  # or each fork's first collection would copy all of this memory
    logs = {}

    def reap(*_):
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                status = os.waitstatus_to_exitcode(ended[1])
                Path(f"{logs.pop(ended[0])}.status").write_text(f"[{status}]")

    signal.signal(signal.SIGCHLD, reap)
    for request in map(json.loads, sys.stdin):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        if not (pid := os.fork()):
            os._exit(_run(*request))
        logs[pid] = request[2]
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
        print(pid, flush=True)


def _run(arguments, constants, log, environment, folder):
    from cusumd._cli import main

    try:
        output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        for name, values in constants.items():
            daemon = "cusumd.detector.daemon"
            homes = (f"{daemon}.{name}", f"{daemon}.mqtt.{name}", f"{daemon}.state.{name}")
            module = vars(next(sys.modules[home] for home in homes if home in sys.modules))
            assert values.keys() <= module.keys()
            module.update(values)
        sys.argv = ["cusumd", *arguments]
        main()
    except SystemExit as exit_:
        return exit_.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
    return 0


if __name__ == "__main__":
    _serve()
