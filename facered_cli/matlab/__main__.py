"""python -m facered_cli.matlab VERB FOLDER: reads call.mat there, and writes reply.mat or else error.txt.

Without arguments it takes such calls, one a line, and answers each with an empty line, until none has come for a while.
"""

import gc
import os
import select
import sys

from facered_cli.runtime.errors import InputError
from facered_cli.runtime.process import start_with_one_thread

_IDLE_SECONDS = 10
"""The caller reuses this process for 5 s after a call, so it waits twice as long."""


def answer(verb: str, folder: str) -> None:
    from facered_cli.matlab.calls import reply_to

    try:
        name, content = "reply.mat", reply_to(verb, folder)
    except InputError as error:
        name, content = "error.txt", error.cause.encode()
    with open(os.path.join(folder, name), "wb") as stream:
        stream.write(content)


def serve() -> None:
    replies = os.dup(1)
    # What a solver prints must not pass for a reply.
    os.dup2(2, 1)
    while select.select([0], [], [], _IDLE_SECONDS)[0] and (line := sys.stdin.buffer.readline()):
        answer(*os.fsdecode(line[:-1]).split(" ", 1))
        os.write(replies, b"\n")


if __name__ == "__main__":
    gc.set_threshold(100_000)
    start_with_one_thread()
    if sys.argv[1:]:
        answer(*sys.argv[1:])
    else:
        serve()
    # The caller waits, and nothing is left that is worth tidying up.
    sys.stdout.flush()
    os._exit(0)
