"""Inside a worker: what the open file holds and plays, to compare with the same file after saving."""

from typing import NamedTuple

import bpy
import numpy as np

from ..core.errors import UnflipError
from ..core.report import count
from ..core.rotation.matrix_changes import nodes_moved, values_changed, what_motion
from ..core.steps import finished
from ..scene.animation.timing import shown_span, stretch_of
from ..scene.playback.sampler import SampleRequest, SceneSampler, Table
from ..scene.rig.blocks import animated_blocks, driven_values
from ..scene.rig.targets import expand
from .missing_links import placeholders
from .opening import all_blocks

_FRAMES = 5  # Saving spoils a file as a whole, so a few frames show it.
_BONE_FRAMES = 200_000  # A converted library may spoil single frames, so then as many are played as this allows.
# What Blender makes anew when it opens a file, or has replaced by other data. Their loss is only named.
_NOT_WORK = ("Screen", "WorkSpace", "WindowManager", "Brush", "ID")


class BrokenLink(NamedTuple):
    id_type: str
    name: str
    user: str


class Contents:
    """The open file's data-blocks, links and poses. With `closely`, many frames are played and not only a few."""

    def __init__(self, closely: bool, may_be_random: bool) -> None:
        self._blocks = _blocks()
        self._broken_links = _broken_links()
        self._objects = sorted(obj.name_full for obj in bpy.data.objects)
        self._nodes = [target.label for target in expand(sorted(bpy.data.objects, key=lambda obj: obj.name_full))]
        self._values = [f'the driven value {path} of "{block.name}"' for block, path, _ in _driven()]
        scene = bpy.context.scene
        spans = np.array([shown_span(each) for each in bpy.data.scenes])
        first, last = spans.min(), spans.max()
        most = max(_BONE_FRAMES // (len(self._nodes) + 20), _FRAMES) if closely else _FRAMES
        self._times = np.union1d(
            np.linspace(first, last, int(min(most, last - first + 1))).round(), scene.frame_current_final
        )
        self._played = played = self._play()
        self._steady_nodes, self._steady_values = np.ones(len(self._nodes), bool), np.ones(len(self._values), bool)
        if may_be_random:
            again = self._play()
            for old, new in zip(played.matrices, again.matrices):
                self._steady_nodes &= ~nodes_moved(old, new, 0)
            self._steady_values &= ~values_changed(played.values, again.values).any(axis=0)

    def require_links(self) -> None:
        """Raise `UnflipError` if a link broke, or one that was broken would not hold once its library is back."""
        now = _broken_links()
        if broken := sorted(now - self._broken_links):
            raise UnflipError(f'"{broken[0].user}" cannot find the linked "{broken[0].name}"')
        if lost := sorted(self._broken_links - now):
            raise UnflipError(f'"{lost[0].user}" no longer links the missing "{lost[0].name}"')

    def require_blocks(self) -> list[str]:
        """Raises `UnflipError` if work is lost, and returns warnings for anything else."""
        lost = sorted(self._blocks - _blocks())
        if work := [block for block in lost if block[0] not in _NOT_WORK]:
            raise UnflipError(f"it lacks {_listed(work)}")
        return [f"Blender's saving dropped {_listed(lost)}"] if lost else []

    def require_poses(self, allowed: float) -> None:
        """Raise `UnflipError` if the open file plays differently now, by more than `allowed` radians."""
        same_objects = sorted(obj.name_full for obj in bpy.data.objects) == self._objects
        if not same_objects or len(expand(bpy.data.objects)) != len(self._nodes) or len(_driven()) != len(self._values):
            raise UnflipError("it has other objects, bones or drivers")
        now = self._play()
        for row, time in enumerate(self._times.tolist()):
            before, after = self._played.rows(row), now.rows(row)
            frame = round(time * stretch_of(bpy.context.scene), 2)
            if (moved := nodes_moved(before.matrices, after.matrices, allowed) & self._steady_nodes).any():
                node = moved.argmax()
                motion = what_motion(before.matrices[node], after.matrices[node], allowed)
                raise UnflipError(f"{self._nodes[node]} would {motion} on frame {frame:g}")
            if (changed := values_changed(before.values, after.values, allowed) & self._steady_values).any():
                raise UnflipError(f"{self._values[changed.argmax()]} would change on frame {frame:g}")

    def _play(self) -> Table:
        nodes = expand(sorted(bpy.data.objects, key=lambda obj: obj.name_full))
        with SceneSampler(bpy.context.scene, SampleRequest(nodes, values=_driven())) as sampler:
            return finished(sampler.table(self._times))


def _driven() -> list:
    return sorted(
        driven_values(animated_blocks()), key=lambda value: (value[0].id_type, value[0].name_full, *value[1:])
    )


def _broken_links() -> set[BrokenLink]:
    absent = placeholders()
    users = bpy.data.user_map(subset=absent) if absent else {}
    return {
        BrokenLink(block.id_type, block.name, user.name)
        for block in absent
        for user in users[block]
        if type(user).__name__ not in _NOT_WORK
    }


def _blocks() -> set[tuple[str, str]]:
    """The file's own data-blocks. Linked ones show in the poses, or as missing."""
    hidden = bpy.data.user_map() if bpy.data.version < (2, 50) else ()  # Ipo blocks are in no collection.
    own = (block for block in (*all_blocks(), *hidden) if not block.library and block.id_type != "LIBRARY")
    return {(type(block).__name__, block.name) for block in own}


def _listed(blocks: list[tuple[str, str]]) -> str:
    names = ", ".join(f'{kind} "{name}"' for kind, name in blocks[:5])
    return names + (f" and {count(len(blocks) - 5, 'more data-block')}" if len(blocks) > 5 else "")
