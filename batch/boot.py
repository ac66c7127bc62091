"""The script that a worker process runs, in Blender or on the bpy wheel.

It has Blender load the package from this folder, as a repository of its own, so a worker needs neither the user's
preferences nor their add-ons. Each line on standard input is the number of a request in the worker's folder.

Every request and reply has a file of its own, so none has to be renamed or deleted before the next can be written.
"""

import importlib
import json
import os
import sys
from functools import partial
from pathlib import Path

FOLDER = "EULER_UNFLIP_WORKER"  # The variable that names the worker's folder.
READY, LOG = "ready", "log"
REQUEST, REPLY = "request-{}.json", "reply-{}.json"
FOUND = "found-{}.json"  # What is known before the cures, in case no reply comes.
END = b"\n"  # Of a reply. Until it is there, the worker is still writing.
CANNOT_ANSWER = 74  # The exit status of a worker that cannot use the files in its folder.


def serve() -> None:
    import bpy

    folder, package = Path(os.environ[FOLDER]), Path(__file__).resolve().parents[1]
    repositories = bpy.context.preferences.extensions.repos
    repository = repositories.new(name="Batch", module="euler_unflip_batch", custom_directory=str(package.parent))
    batch = f"bl_ext.{repository.module}.{package.name}.batch"
    worker = importlib.import_module(f"{batch}.worker").Worker(folder / LOG)
    patiently = importlib.import_module(f"{batch}.file_locks").patiently

    def send(name: str, message: dict) -> None:
        patiently((folder / name).write_bytes, json.dumps(message).encode("ascii") + END)

    try:
        patiently((folder / READY).touch)
        for number in map(int, sys.stdin.buffer):
            request = patiently((folder / REQUEST.format(number)).read_bytes)
            send(REPLY.format(number), worker.process(json.loads(request), partial(send, FOUND.format(number))))
    except OSError as error:
        print(f"\n{error.strerror or error}", file=sys.stderr, flush=True)
        os._exit(CANNOT_ANSWER)
    os._exit(0)  # The parent is gone, and nothing is left to save.


if __name__ == "__main__":
    serve()
