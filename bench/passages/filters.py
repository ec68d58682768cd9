"""Filters that depend on a query's own topic or document."""

import random
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

Label = TypeVar("Label", str, int)


def labels_around(
    labels: Sequence[Label], own: Sequence[Label], share: float, keep: bool
) -> dict[Label, list[Label]]:
    """For each of `own`, some labels that cover `share` of the points. `keep` includes itself."""
    sizes = Counter(labels)

    def around(label: Label) -> list[Label]:
        others = sorted(sizes.keys() - {label})
        random.Random(label).shuffle(others)
        chosen = [label] if keep else []
        room = share * len(labels) - sum(sizes[each] for each in chosen)
        for other in others:
            if sizes[other] <= room:
                chosen.append(other)
                room -= sizes[other]
        return chosen

    return {label: around(label) for label in set(own)}
