"""The HTML report, as one self-contained page. Every name passes through `escape`."""

import re
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from ..core.report import count, looks_meant, not_played
from .results import FileResult, RunResult, control_of, target_of

WIDTH, HEIGHT = 800, 220  # Of a plot, in its own units.
_MOST_ROWS = 50

_STATUSES = (
    "failed",
    "flips",
    "pops",
    "skips",
    "fixed",
    "converted",
)  # Most urgent first. Clean files are folded away.
_NUMBERS = re.compile(r"""[\d.]+|"[^"]*"|'[^']*'""")

_STYLE = """
:root{color-scheme:light dark;--line:#8884}
body{font:15px/1.45 system-ui,sans-serif;max-width:1080px;margin:2em auto;padding:0 1em}
h1{margin-bottom:0}h2{font-size:1.1em;margin:1.4em 0 .4em}
h3,li,summary{overflow-wrap:anywhere}td{overflow-wrap:break-word}h3{font-size:1em;margin:1.2em 0 .2em}
small,figcaption{opacity:.75;font-weight:400}
table{border-collapse:collapse;margin:.6em 0}
th,td{text-align:left;padding:.25em 1.4em .25em 0;border-bottom:1px solid var(--line)}
.failed{color:#d33}.flips,.pops{color:#d60}.skips,.warning{color:#a80}.fixed,.converted{color:#37d}.clean{color:#888}
.pair{display:grid;grid-template-columns:1fr 1fr;gap:1em}figure{margin:0}figcaption{font-size:.85em}
svg{width:100%;background:#8881;border-radius:4px}path{fill:none;stroke-width:2.5;stroke-linejoin:round}
.X{stroke:#e34;color:#e34}.Y{stroke:#4a2;color:#4a2}.Z{stroke:#38e;color:#38e}.W{stroke:#b90;color:#b90}
.mark{stroke:#a5d;color:#a5d;stroke-dasharray:6 6;stroke-width:2}summary,label{cursor:pointer}
#files{display:flex;flex-direction:column}#files>*{border-bottom:1px solid var(--line)}
[data-path]>div{padding:0 0 1em 1.2em}[data-path]>div summary{margin-top:.8em}
summary h2{display:inline}#clean{margin:1em 0}
.row{display:flex;gap:.6em;padding:.25em 0;margin:0}.row>*{flex:0 0 4.2em;text-align:right}
.row>:nth-child(1){flex:0 0 5.5em;text-align:left}.row>:nth-child(2){flex:1;text-align:left}.row small{display:block}
.row:before{content:"";flex:0 0 .6em}summary.row:before{content:"▸"}[open]>summary.row:before{content:"▾"}
summary.row:hover{background:#8882}.head{font-weight:600;border-bottom:2px solid var(--line)}
.head input{position:absolute;opacity:0}.head :checked+span:after{content:" ▾"}.head :focus-visible+span{outline:auto}
#show{display:flex;flex-wrap:wrap;gap:.4em 1.2em;align-items:center;margin:.6em 0}
#show [type=search]{flex:1;font:inherit}
"""
# Filters and sorting are plain CSS, so they work where a viewer blocks scripts. Only the search needs one line.
_SEARCH = (
    "for(const e of document.querySelectorAll('[data-path]'))"
    "e.hidden=!e.dataset.path.toLowerCase().includes(this.value.toLowerCase())"
)


def page(run: RunResult) -> str:
    command = escape(run.command)
    totals = ", ".join(f"{name} {number}" for name, number in run.cells(run.totals).items())
    if run.totals["quiet"]:
        totals += f"; {looks_meant(run.totals['quiet'])}"
    by_status = {status: [o for o in run.outcomes if run.label(o) == status] for status in (*_STATUSES, "clean")}
    listed = [outcome for status in _STATUSES for outcome in sorted(by_status[status], key=_urgency)]
    rules = [f"body:has(#show-{s}:not(:checked)) .is-{s}{{display:none}}" for s in _STATUSES]
    rules += [f"body:has(#by-{name}:checked) #files>*{{order:var(--{name})}}" for name in ("file", *run.columns)]
    legend = " ".join(f'<b class="{name}">{name}</b>' for name in "XYZW")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>Euler Unflip: {command}</title><style>{_STYLE}{''.join(rules)}</style>",
        f"<h1>Euler Unflip: {command}</h1><p>{escape(run.summary())}.</p><p>In all: {totals}.</p>",
        _controls(run, {status: len(by_status[status]) for status in _STATUSES if by_status[status]}),
        f'<div id="files">{"".join(_rows(run, listed))}</div>',
    ]
    if clean := sorted(by_status["clean"], key=_urgency):
        noted = sum(bool(outcome.loud) for outcome in clean)
        title = count(len(clean), "clean file") + (f", {noted} with notes" if noted else "")
        parts.append(f'<details id="clean"><summary><h2>{title}</h2></summary>{"".join(_rows(run, clean))}</details>')
    if warnings := list(_warnings(run)):
        parts += ["<h2>Warnings</h2>", *warnings]
    parts.append(
        f'<p><small>Curves: {legend}. A <b class="mark">dashed line</b> marks a flip. '
        "Pops are sudden turns. Notes are spins, wobbles and stranded keys. Both are left as they are.</small></p>"
    )
    return "\n".join(parts) + "\n</html>\n"


def _urgency(outcome: FileResult) -> tuple[int, int, int]:
    return -outcome.counts["flips"], -len(outcome.pops), -len(outcome.loud)


def _warnings(run: RunResult) -> Iterator[str]:
    """Yield the HTML of each kind of warning. Those that differ only in numbers and names count as one kind."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for warning, paths in run.warnings().items():
        kinds.setdefault(_NUMBERS.sub("", warning), []).extend((path, warning) for path in paths)
    for found in sorted(kinds.values(), key=len, reverse=True):
        alike = len({warning for _, warning in found}) > 1
        title = f"{count(len({path for path, _ in found}), 'file')}: {found[0][1]}{', or the like' * alike}"
        items = "".join(f"<li>{escape(f'{path}: {warning}' if alike else path)}" for path, warning in found)
        yield f'<details><summary class="warning">{escape(title)}</summary><ul>{items}</ul></details>'


def _controls(run: RunResult, counts: dict[str, int]) -> str:
    boxes = "".join(
        f'<label class="{status}"><input type="checkbox" id="show-{status}" checked> {number} {status}</label>'
        for status, number in counts.items()
    )
    headings = "".join(
        f'<label><input type="radio" name="by" id="by-{name}"{" checked" * (name == "status")}>'
        f"<span>{name.title()}</span></label>"
        for name in ("status", "file", *run.columns)
    )
    search = f'<input type="search" placeholder="Filter by path" aria-label="Filter by path" oninput="{_SEARCH}">'
    return f'<div id="show">{boxes}{search}</div>' + (f'<div class="row head">{headings}</div>' if counts else "")


def _rows(run: RunResult, outcomes: list[FileResult]) -> Iterator[str]:
    place = {path: number for number, path in enumerate(sorted(outcome.path for outcome in outcomes))}
    for outcome in outcomes:
        status, counts, path = run.label(outcome), run.cells(outcome.counts), escape(outcome.path)
        order = f"--file:{place[outcome.path]}" + "".join(f";--{name}:{-counts[name]}" for name in run.columns)
        error = f"<small>{escape(outcome.error)}</small>" if outcome.error else ""
        cells = f'<b class="{status}">{status}</b><span>{path}{error}</span>'
        cells += "".join(f"<span>{counts[name] or ''}</span>" for name in run.columns)
        marks = f'class="is-{status}" data-path="{path}" style="{order}"'
        if section := "".join(_section(outcome, run.command)):
            yield f'<details {marks}><summary class="row">{cells}</summary><div>{section}</div></details>\n'
        else:
            yield f'<section {marks}><p class="row">{cells}</p></section>\n'


def _section(outcome: FileResult, command: str) -> Iterator[str]:
    if outcome.unchecked:
        left_out = not_played(outcome.unchecked)
        yield f"<p>{escape(left_out[0].upper() + left_out[1:])}.</p>"
    for plot in outcome.plots:
        yield _plot(plot, "After a fix" if command == "check" else "After")
    if outcome.tracks > len(outcome.plots):
        yield f"<p>Not drawn, to keep this page small: {count(outcome.tracks - len(outcome.plots), 'more track')}.</p>"
    if outcome.skips:
        yield '<h3 class="skips">Skipped</h3>'
        yield _entries(outcome.skips, {"Reason": lambda e: e["reason"]}, len(outcome.skips))
    if outcome.changes:
        yield f"<details><summary>{count(len(outcome.changes), 'change')}</summary>"
        yield _entries(outcome.changes, {"Change": lambda e: e["description"]}) + "</details>"
    if loud := outcome.loud:
        yield f"<details><summary>{count(len(loud), 'finding')}, worst first</summary>{_findings(loud)}</details>"
    if quiet := outcome.quiet:
        yield f"<details><summary>{looks_meant(len(quiet))}</summary>{_findings(quiet)}</details>"


def _findings(findings: list[dict[str, Any]]) -> str:
    columns: dict[str, Any] = {"Control": control_of} if any(map(control_of, findings)) else {}
    columns |= {
        "Frame": lambda e: f"{round(e['scene_frame'], 2):g}",
        "Stray": lambda e: f"{e['stray_degrees']:.1f}°",
        "What": lambda e: e["message"],
        "State": _state,
    }
    return _entries(findings, columns)


def _state(finding: dict[str, Any]) -> str:
    if finding["fixed"]:
        return "fixed"
    if finding["is_flip"]:
        return "flip"
    return "pop" if finding["kind"] == "POP" else "note"


def _plot(plot: dict[str, Any], after: str) -> str:
    marks = "".join(f"M{int(x)} -8v{HEIGHT + 16}" for x in plot["marks"])
    figures = []
    for title, side in zip(("Before", after), plot["sides"]):
        paths = "".join(f'<path class="{escape(name)}" d="{escape(path)}"/>' for name, path in side["paths"].items())
        caption = escape(f"{title}: {side['mode']}; the plot spans {side['range'][0]} to {side['range'][1]}")
        figures.append(
            f'<figure><svg viewBox="-8 -8 {WIDTH + 16} {HEIGHT + 16}" role="img" aria-label="{caption}">'
            f'<path class="mark" d="{marks}"/>{paths}</svg><figcaption>{caption}</figcaption></figure>'
        )
    facts = [plot["action"], f"frames {plot['frames'][0]:g} to {plot['frames'][1]:g}"]
    facts += ["delta rotation"] if plot["channel"].startswith("delta") else []
    facts += [count(plot["flips"], "flip")] if plot["flips"] else []
    heading = f"<h3>{escape(target_of(plot))} <small>{escape(' · '.join(facts))}</small></h3>"
    return f'{heading}<div class="pair">{"".join(figures)}</div>'


def _entries(entries: list[dict[str, Any]], columns: dict[str, Any], most: int = _MOST_ROWS) -> str:
    rows = (
        map(
            escape,
            (target_of(e), e["action"] or ", ".join(e.get("actions", ())), *(cell(e) for cell in columns.values())),
        )
        for e in entries[:most]
    )
    more = f"<p>And {len(entries) - most} more, which the JSON report lists.</p>" if len(entries) > most else ""
    return _table(("Target", "Action", *columns), rows) + more


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f"<table><tr><th>{'</th><th>'.join(headings)}</th></tr>{body}</table>"
