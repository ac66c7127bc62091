"""One self-contained page. Every name passes through `escape`."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from ..core.report import count
from .results import Outcome, Run, target_of

WIDTH, HEIGHT = 800, 220  # Of a plot, in its own units.
_MOST_ROWS = 50

_STYLE = """
:root{color-scheme:light dark;--line:#8884}
body{font:15px/1.45 system-ui,sans-serif;max-width:1080px;margin:2em auto;padding:0 1em}
h1{margin-bottom:0}h2{border-top:1px solid var(--line);margin-top:1.6em;padding-top:1em;font-size:1.15em}
h2,td,h3{overflow-wrap:anywhere}h3{font-size:1em;margin:1.2em 0 .2em}small,figcaption{opacity:.75;font-weight:400}
table{border-collapse:collapse;margin:.6em 0}
th,td{text-align:left;padding:.25em 1.4em .25em 0;border-bottom:1px solid var(--line)}
.failed,.flips{color:#d33}.skips,.warning{color:#b70}.fixed,.converted,.clean{color:#294}
.pair{display:grid;grid-template-columns:1fr 1fr;gap:1em}figure{margin:0}figcaption{font-size:.85em}
svg{width:100%;background:#8881;border-radius:4px}path{fill:none;stroke-width:2.5;stroke-linejoin:round}
.X{stroke:#e34;color:#e34}.Y{stroke:#4a2;color:#4a2}.Z{stroke:#38e;color:#38e}.W{stroke:#b90;color:#b90}
.mark{stroke:#a5d;color:#a5d;stroke-dasharray:6 6;stroke-width:2}summary{cursor:pointer;margin-top:.8em}
"""


def page(run: Run) -> str:
    totals = ", ".join(f"{name} {run.totals[name]}" for name in run.columns)
    rows = (
        (
            f'<a href="#f{number}">{escape(o.path)}</a>' if _has_section(o) else escape(o.path),
            f'<b class="{o.status(run.command)}">{o.status(run.command)}</b>',
            *(str(o.counts[name]) for name in run.columns),
        )
        for number, o in enumerate(run.outcomes)
    )
    legend = " ".join(f'<b class="{name}">{name}</b>' for name in "XYZW")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>Euler Unflip: {run.command}</title><style>{_STYLE}</style>",
        f"<h1>Euler Unflip: {run.command}</h1><p>{run.summary()}. In all: {totals}.</p>",
        _table(("File", "Status", *(name.title() for name in run.columns)), rows),
        f'<p><small>Curves: {legend}. A <b class="mark">dashed line</b> marks a flip. '
        "Notes are spins and passes near gimbal lock, which are left as they are.</small></p>",
    ]
    for number, outcome in enumerate(run.outcomes):
        if _has_section(outcome):
            parts += [f'<h2 id="f{number}">{escape(outcome.path)}</h2>', *_section(outcome, run.command)]
    return "\n".join(parts) + "\n</html>\n"


def _has_section(outcome: Outcome) -> bool:
    return bool(outcome.error or outcome.warnings or outcome.findings or outcome.changes or outcome.skips)


def _section(outcome: Outcome, command: str) -> Iterator[str]:
    if outcome.error:
        yield f'<p class="failed">{escape(outcome.error)}</p>'
    yield from (f'<p class="warning">{escape(warning)}</p>' for warning in outcome.warnings)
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
    if outcome.findings:
        columns = {
            "Frame": lambda e: f"{round(e['scene_frame'], 2):g}",
            "Stray": lambda e: f"{e['stray_degrees']:.1f}°",
            "What": lambda e: e["message"],
            "State": lambda e: "fixed" if e["fixed"] else "flip" if e["is_flip"] else "note",
        }
        yield f"<details><summary>{count(len(outcome.findings), 'finding')}, worst first</summary>"
        yield _entries(outcome.findings, columns) + "</details>"


def _plot(plot: dict[str, Any], after: str) -> str:
    marks = "".join(f"M{x} -8v{HEIGHT + 16}" for x in plot["marks"])
    figures = []
    for title, side in zip(("Before", after), plot["sides"]):
        paths = "".join(f'<path class="{name}" d="{path}"/>' for name, path in side["paths"].items())
        caption = f"{title}: {side['mode']}; the plot spans {side['range'][0]} to {side['range'][1]}"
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
