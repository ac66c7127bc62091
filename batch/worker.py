"""One file, inside a worker: open it, check, fix or convert it, and save it under a temporary name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from .. import api
from ..core.errors import UnflipError
from ..core.names import matches
from ..scene.rig.targets import Target, expand
from . import missing_links, opening, override_conversion, saving
from .flags import api_options
from .plots import Plots
from .pool import Message

_CURE_ROUNDS = 4  # A cure changes what follows it, so a later pop may only be found, or cured, after it.
_NOT_SEEN = (
    "Its rotation modes changed, and files outside this run were not seen: "
    "a shot that links it plays wrong until it is converted too"
)


class Worker:
    def __init__(self, log: Path) -> None:
        self._files = opening.Opener(log)
        self._said: list[str] = []

    def process(self, request: Message, tell_found: Callable[[Message], None]) -> Message:
        """Carry out one request, and return the reply: mostly fields of `FileResult`. Any error goes into it.

        `tell_found` gets the findings before they are cured, which may take longer than the file is given.
        """
        self._tell_found = tell_found
        reply: Message = {"warnings": []}
        try:
            self._process(request, reply)
        except UnflipError as error:
            reply["error"] = str(error)
        except OSError as error:
            reply["error"] = error.strerror or str(error)
        except Exception as error:
            reply["error"] = f"Unexpected {type(error).__name__}: {error}"
        return reply

    def _process(self, request: Message, reply: Message) -> None:
        typed, command = request["options"], request["command"]
        if not request.get("is_open"):
            self._said = self._files.open(request["source"], typed["run_scripts"])
            asks = bpy.data.libraries and request.get("final") and "library_changes" not in request
            if asks or command == "libraries":
                reply["libraries"] = [opening.path_of(library) for library in bpy.data.libraries]
                reply["untraced"] = [opening.path_of(library) for library in missing_links.untraced_libraries()]
                return
        reply["warnings"] += self._said
        opening.require_animation()
        absent = missing_links.require_harmless()
        if command == "ranks":
            reply["ranks"] = override_conversion.ranks(_targets(typed))
            return
        report = self._run(request, reply)
        reply["unchecked"] = [*report.unchecked, *absent]
        needs_a_file = report.changes or not request["in_place"] or request.get("trial")
        if request["final"] and needs_a_file and not reply.get("blocked"):
            saving.save(self._files, request, bool(report.changes), reply["warnings"])

    def _run(self, request: Message, reply: Message) -> api.Report:
        typed, command, plots = request["options"], request["command"], Plots(request["plots"])
        options = api_options(typed) | {"preview": plots.add}
        if command == "convert":
            report, blocked = override_conversion.convert(_targets(typed), options, request)
            reply |= {"blocked": True} if blocked else {}
        else:
            report = api.Report() if command == "keep" else getattr(api, command)(_targets(typed), **options)
        if command == "fix" and typed.get("cure"):
            _add_cures(report, _targets(typed), options, self._tell_found)
        lists = report.to_dict()
        reply |= {name: lists[name] for name in ("findings", "changes", "skips")}
        reply |= {"plots": plots.marked(report), "tracks": plots.tracks}
        if report.moved:
            raise UnflipError(f"Not saved, because {report.moved}")
        if report.changes and bpy.app.autoexec_fail:
            reply["warnings"].append("Its scripts were not run, so the proof left their effects out")
        if any(_switches_own_mode(change) for change in report.changes):
            reply["warnings"].append(_NOT_SEEN)
        return report


def _add_cures(
    report: api.Report, targets: list[Target], options: dict[str, Any], tell_found: Callable[[Message], None]
) -> None:
    """Cure the pops that are not quiet, for `fix --cure`. Add the cures, and the pops left, to the fix's report."""
    scope = {name: options[name] for name in ("actions", "frame_range", "action_names")}
    played, skips = api.check(targets, playback=True, **scope), list[api.Skip]()
    found = api.Report(findings=[*report.findings, *(pop for pop in played.findings if pop.is_played)])
    tell_found({"findings": found.to_dict()["findings"], "unchecked": played.unchecked})
    for _ in range(_CURE_ROUNDS):
        cured = api.cure([pop for pop in played.findings if pop.is_played and not pop.quiet], options["force"])
        skips = cured.skips
        if not cured.changes:
            break
        report.changes += cured.changes
        report.findings += [pop for pop in cured.findings if pop.fixed]
        played = api.check(targets, playback=True, **scope)
    report.findings += [pop for pop in played.findings if pop.is_played]
    report.skips += skips
    report.unchecked = played.unchecked


def _switches_own_mode(change: Any) -> bool:
    switched = isinstance(change, api.Conversion) and change.mode_before != change.mode_after
    return switched and not bpy.data.objects[change.object, None].override_library


def _targets(typed: dict[str, Any]) -> list[Target]:
    """Return the objects and bones that pass the filters. Linked objects are left to the run over their own file."""
    objects = [obj for obj in bpy.data.objects if not obj.library and matches(obj.name, typed["object"])]
    return [t for t in expand(objects) if not typed["bone"] or (t.bone is not None and matches(t.bone, typed["bone"]))]
