"""What a reader must know before believing a comparison."""

import warnings
from collections.abc import Iterable

from bac.lab.report.results import Comparison, Results, has_tree

_WALL_OVER_CPU = 1.5
_JITTER_SECONDS = 0.05


def cautions(results: Results) -> list[str]:
    runs, found = results.runs, []
    if (runs.status == "missing").any():
        found.append(
            "The study is unfinished. Tables and figures cover the cases and seeds on which every "
            "arm has ended."
        )
    for column, kind in (("machine", "processors"), ("versions", "versions")):
        if len(names := sorted(set(runs[column]) - {""})) > 1:
            found.append(f"Times come from different {kind}: {'; '.join(names)}.")
    timed = runs[runs.clock == "wall"].drop_duplicates("key").dropna(subset="cpu_seconds")
    if waited := (timed.seconds > _WALL_OVER_CPU * timed.cpu_seconds + _JITTER_SECONDS).sum():
        found.append(
            f"In {waited} of {len(timed)} runs, wall time is over {_WALL_OVER_CPU:g} times CPU "
            "time. The machine was busy or the runs waited, so their times mean little."
        )
    if len(stopped := runs.cut_bound_stopped[runs.cut_bound_stopped != ""]):
        found.append(
            f"In {len(stopped)} of {len(runs)} runs, the root that gives the cut bound was stopped "
            f"({', '.join(sorted(set(stopped)))}). Their cuts may close more than is shown."
        )
    comparisons = results.comparisons()
    for comparison in comparisons:
        easy, cases = _at_the_root(comparison), comparison.runs.case.nunique()
        if 2 * easy > cases:
            place = f"{comparison.block['name']}: " * (len(comparisons) > 1)
            found.append(
                f"{place}{easy} of {cases} cases end at the root in every arm, and so cannot tell "
                "the arms' searches apart. Take harder cases, or compare root bounds alone."
            )
    return found


def _at_the_root(comparison: Comparison) -> int:
    """The cases that no arm has to branch on, if there are trees to compare."""
    trees = [arm["name"] for arm in comparison.block["arms"] if has_tree(arm)]
    runs = comparison.runs[comparison.runs.arm.isin(trees)]
    easy = (runs.solved & (runs.nodes <= 1)).groupby(runs.case).all()
    return int(easy.sum()) if len(trees) > 1 else 0


def warn(texts: Iterable[str]) -> None:
    """For a public function: the warnings point at the line that called it."""
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=3)
