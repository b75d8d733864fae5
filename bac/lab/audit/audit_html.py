"""An audit in a notebook."""

from typing import TYPE_CHECKING

from bac.io import markup

if TYPE_CHECKING:
    from bac.lab.audit.findings import Audit


def audit_html(audit: "Audit") -> str:
    """The findings in full are folded away only if it passed."""
    counts = (
        (part.formulation, part.status, part.instances, part.cuts, part.fired.total(), part.plans)
        for part in audit.formulations
    )
    findings = markup.verbatim(line for part in audit.formulations for line in part.lines())
    return markup.card(
        f"{audit.plugin}: {audit.status}",
        markup.grid(("formulation", "status", "instances", "cuts", "violated", "plans"), counts),
        markup.folded("Findings", findings) if audit else findings,
    )
