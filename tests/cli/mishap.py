"""mishap.py WHERE RANK WHAT ARGS...   Runs `parbem ARGS...`, with a mishap at a chosen place.

WHERE is a task's name, with _ for a space, or an iteration's number; with ":2" after it, the
second time that the run gets there. RANK is a number or "all".
WHAT is a signal's name, "exception" or "refusal".
"""

import os
import signal
import sys
from itertools import count

from parbem.cli.command_progress import CommandProgress
from parbem.cli.main import main
from parbem.errors import InputError
from parbem.mpi.launcher import launch

where, rank, what = sys.argv[1:4]
del sys.argv[1:4]
where, _, time = where.partition(":")
visits = count(1)


def with_mishap(method):
    def wrapped(self, place, *rest):
        is_due = str(place).replace(" ", "_") == where and next(visits) == int(time or 1)
        if is_due and rank in ("all", str(launch().rank)):
            if what == "exception":
                raise ZeroDivisionError("the mishap")
            if what == "refusal":
                raise InputError("the mishap")
            os.kill(os.getpid(), signal.Signals[what])
        return method(self, place, *rest)

    return wrapped


CommandProgress.task = with_mishap(CommandProgress.task)
CommandProgress.iteration = with_mishap(CommandProgress.iteration)
main()
