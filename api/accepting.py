"""Verdicts: findings that are meant are neither listed nor changed again."""

from collections.abc import Iterable

from ..core.report import Finding, Report
from ..jobs.verdicts import accept_one, store, withdraw_one


def accept(findings: Iterable[Finding]) -> Report:
    """Store in the file that these findings are meant. A verdict lapses when the values of its keys change."""
    return store(findings, "accepted as meant", accept_one)


def withdraw(findings: Iterable[Finding]) -> Report:
    """Take back the verdicts on these findings of `Report.meant`."""
    return store(findings, "no longer accepted", withdraw_one)
