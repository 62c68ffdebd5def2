"""Whether a fit's PDs agree with the counts, in total and by grade."""

from dataclasses import dataclass

from pdzoo.analyses.checks.outcome import NotMade, Outcome, judge
from pdzoo.findings import Finding
from pdzoo.inference.against_counts import SIZE, Tally
from pdzoo.inference.fit_against_counts import finding_on_fit, tally_of_fit
from pdzoo.inference.result import Fit, cycle_of


@dataclass(frozen=True)
class Counts:
    tally: Tally
    finding: Finding | None  # the fit's own

    @property
    def p_value(self) -> float:
        return self.tally.p_value

    @property
    def outcome(self) -> Outcome:
        return judge(self.p_value, self.tally.defaults[-1], SIZE)


def check_counts(fit: Fit) -> Counts | NotMade:
    if not fit.diagnostics.ok:
        return NotMade("the fit is not sound")
    if (found := tally_of_fit(fit.model, fit.portfolio, fit.rows)) is None:
        return NotMade(f"{fit.model.name} gives no long-run PD")
    return Counts(found, finding_on_fit(found, fit.model, cycle_of(fit)))
