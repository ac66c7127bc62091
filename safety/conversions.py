"""The rules for changing a target's rotation mode."""

import numpy as np

from ..core.errors import Unsafe
from ..core.rotation.forms import AXIS_ANGLE, quaternion_from
from ..scene.animation.bindings import Binding, users_of
from ..scene.rig.targets import Target, rotation_property
from ..scene.rig.transforms import has_hidden_delta
from .blending import lies_over
from .rules import Rules, require_finite, require_local, require_local_action, require_writable


def require_convertible(rules: Rules, target: Target, live: list[Binding], stranded: list[Binding], mode: str) -> None:
    """Raise `Unsafe` unless the target can change to `mode`. `live` curves play now; `stranded` ones will."""
    switches = target.mode != mode
    sources = (live if switches else []) + stranded
    require_local(target)
    rules.require_steady_mode(target, [use.clip for use in rules.uses.of(target.object, "ALL")])
    require_finite(target, target.rotation_properties())
    for binding in sources:
        require_writable(binding, range(len(binding.fcurves)))
    if switches:
        _require_own_mode_keys(rules, target)
    for binding in sources:
        # To a user that is in the new mode already, the action has meant nothing so far.
        new = binding.in_mode(mode)
        if new.name != binding.name and not binding.is_stranded and (users := users_of(new, rules.uses)[1:]):
            other = users[0].target.object.name
            raise Unsafe(f'an action is shared with "{other}", which would start to play it; give each its own copy')
    if (switches and has_hidden_delta(target)) or (mode == AXIS_ANGLE and _has_delta(target, sources)):
        raise Unsafe("it has a delta rotation, which axis-angle cannot take or give; clear the delta")
    if not rules.force:
        require_same_playback(rules, target, live, sources, mode)


def require_same_playback(rules: Rules, target: Target, live: list[Binding], sources: list[Binding], mode: str) -> None:
    """Raise `Unsafe` if a driver, constraint or blend would act differently in `mode`. Force skips this."""
    if target.mode != mode:
        rules.require_free_mode(target, mode)
    for binding in sources:
        if binding.mode != mode:
            rules.require_unblended(binding, None)
            rules.require_known_rest(binding)
        if binding.is_stranded and any(lies_over(rules.layers(target.object), binding, other) for other in live):
            raise Unsafe(
                f'the stranded {binding.name} keys in "{binding.clip.name}" would start to play over others; '
                "delete them, or use Force"
            )


def _require_own_mode_keys(rules: Rules, target: Target) -> None:
    for use in rules.uses.of(target.object, "ALL"):
        if target.prefix + "rotation_mode" in use.clip.by_path:
            require_local_action(use.clip)
            if any(obj != target.object for obj in rules.uses.users(use.clip)):
                raise Unsafe(f'its mode is keyed in "{use.clip.name}", which is shared; delete those keys')


def _has_delta(target: Target, bindings: list[Binding]) -> bool:
    if target.bone is not None:
        return False
    if (keyed := any(binding.is_delta for binding in bindings)) or target.mode == AXIS_ANGLE:
        return keyed
    delta = quaternion_from(target.values(rotation_property(target.mode, True)), target.mode)
    return bool(np.abs(delta[1:]).max() > 1e-7)
