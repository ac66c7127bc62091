"""The script that a worker process runs, in Blender or on the bpy wheel.

It has Blender load the package from this folder, as a repository of its own, so a worker needs neither the user's
preferences nor their add-ons. Each line on standard input means that a request is waiting in the worker's folder.
"""

import importlib
import json
import os
import sys
from pathlib import Path
from typing import Any

FOLDER = "EULER_UNFLIP_WORKER"  # The variable that names the worker's folder.
READY, REQUEST, REPLY, LOG = "ready", "request.json", "reply.json", "log"


def serve() -> None:
    import bpy

    folder, package = Path(os.environ[FOLDER]), Path(__file__).resolve().parents[1]

    def reply(message: dict[str, Any]) -> None:
        (folder / "writing").write_text(json.dumps(message), encoding="ascii")
        os.replace(folder / "writing", folder / REPLY)

    repositories = bpy.context.preferences.extensions.repos
    repository = repositories.new(name="Batch", module="euler_unflip_batch", custom_directory=str(package.parent))
    worker = importlib.import_module(f"bl_ext.{repository.module}.{package.name}.batch.worker").Worker(folder / LOG)
    (folder / READY).touch()
    for _ in sys.stdin.buffer:
        reply(worker.process(json.loads((folder / REQUEST).read_bytes())))
    os._exit(0)  # The parent is gone, and nothing is left to save.


if __name__ == "__main__":
    serve()
