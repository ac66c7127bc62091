"""The script that a worker process runs, in Blender or on the bpy wheel.

It loads the package from this folder, so a worker needs neither the user's preferences nor their add-ons.
Requests arrive as lines of JSON on standard input; each reply is a line that starts with `MARK`.
"""

import importlib
import importlib.util
import json
import os
import sys
from pathlib import Path
from typing import Any

MARK = b"euler-unflip:"


def serve() -> None:
    # Blender prints to standard output, so replies get a copy of it, and the rest goes to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def reply(message: dict[str, Any]) -> None:
        replies.write(b"\n" + MARK + json.dumps(message).encode() + b"\n")
        replies.flush()

    spec = importlib.util.spec_from_file_location("euler_unflip", Path(__file__).parents[1] / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    worker = importlib.import_module(".batch.worker", spec.name)
    reply({})
    for line in sys.stdin.buffer:
        reply(worker.process(json.loads(line)))
    os._exit(0)  # The parent is gone, and nothing is left to save.


if __name__ == "__main__":
    serve()
