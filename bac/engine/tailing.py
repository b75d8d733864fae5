"""When cutting at a node no longer pays."""

import attrs


@attrs.frozen
class TailingOff:
    """Cutting at a node ends once so many rounds have closed less than this share of its gap.

    Attributes:
        root_rounds, root_share: the root's cuts serve the whole tree, so it goes on for longer.
        node_rounds, node_share: at every other node.
        restart_rounds, restart_share: also at a root after a restart, if its gap is narrow. Most
            variables are fixed by then, and a few nodes close that gap sooner than more rounds.
        narrow_gap: as a share of the bound.
        wide_gap: a wider gap counts as this share of the bound, since a tree grows fast with it.
    """

    root_rounds: int = 10
    root_share: float = 0.05
    node_rounds: int = 2
    node_share: float = 0.2
    restart_rounds: int = 4
    restart_share: float = 0.15
    narrow_gap: float = 0.012
    wide_gap: float = 0.005

    def ends(self, bounds: list[float], cutoff: float, depth: int, restarted: bool = False) -> bool:
        """Given a node's LP values so far, one for each round."""
        now = bounds[-1]
        root, node = (self.root_rounds, self.root_share), (self.node_rounds, self.node_share)
        tests = [node if depth else root]
        if restarted and not depth and cutoff - now < self.narrow_gap * abs(now):
            tests.append((self.restart_rounds, self.restart_share))
        gap = min(cutoff - now, self.wide_gap * abs(now))
        return any(
            len(bounds) > rounds and now - bounds[-1 - rounds] < share * gap
            for rounds, share in tests
        )
