"""Which of a round's cuts enter the LP."""

from collections.abc import Iterator

import bac


@bac.selector()
def select_all(candidates: list[bac.CutCandidate]) -> Iterator[bac.CutCandidate]:
    """Every candidate enters, as it does without a selector."""
    yield from candidates


@bac.selector()
def select_efficacy(
    candidates: list[bac.CutCandidate], max_cuts: int = 30, max_parallelism: float = 0.9
) -> Iterator[bac.CutCandidate]:
    """The most efficacious cuts, leaving out those nearly parallel to one already taken.

    After Andreello, Caprara and Fischetti (2007).
    """
    if max_cuts < 0 or not 0 <= max_parallelism <= 1:
        raise bac.InputError("select_efficacy: max_cuts is 0 or more, and max_parallelism 0 to 1")
    taken: list[bac.CutCandidate] = []
    for candidate in candidates:
        if len(taken) < max_cuts and all(
            candidate.parallelism_to(other) <= max_parallelism for other in taken
        ):
            taken.append(candidate)
    yield from taken


@bac.selector(by_scip=True)
def select_scip(candidates: list[bac.CutCandidate]) -> Iterator[bac.CutCandidate]:
    """SCIP's own selection decides, among these and its own cuts."""
    yield from candidates
