"""python -m facered_cli.matlab VERB FOLDER: reads call.mat there, and writes reply.mat or else error.txt."""

import gc
import os
import sys

from facered_cli.runtime.errors import InputError
from facered_cli.runtime.threads import start_with_one_thread


def main(verb: str, folder: str) -> None:
    gc.disable()
    start_with_one_thread()
    from facered_cli.matlab.calls import reply_to

    gc.freeze()
    gc.enable()
    try:
        name, content = "reply.mat", reply_to(verb, folder)
    except InputError as error:
        name, content = "error.txt", error.cause.encode()
    with open(os.path.join(folder, name), "wb") as stream:
        stream.write(content)
    # The caller waits, and nothing is left that is worth tidying up.
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
