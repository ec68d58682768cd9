"""Large sets of real passages and queries without labels, from Debian's packages."""

import random
from dataclasses import dataclass

from bench.passages import corpora

_QUERIES = 1000
_PASSAGE_WORDS = 50


@dataclass(frozen=True)
class Corpus:
    name: str
    passages: list[str]
    # By kind.
    queries: dict[str, list[str]]


def glosses() -> Corpus:
    """WordNet's definitions. The long queries are four of them, which are left out."""
    chance = random.Random(1)
    entries = corpora.dictionary(chance)
    chance.shuffle(entries)
    texts = [entry.definition.text for entry in entries]
    queries = {
        "short": [entry.word for entry in entries[-_QUERIES:]],
        "questions": corpora.glosses(_QUERIES).queries["everyday"][:_QUERIES],
        "long": [" ".join(texts[4 * i : 4 * i + 4]).replace('"', "") for i in range(_QUERIES)],
    }
    return Corpus("glosses", texts[4 * _QUERIES :], queries)


def manuals() -> Corpus:
    """The sources of manuals, with their code and markup, in pieces that do not overlap.

    A short query is three words in a row of some passage, and a long one is a passage left out.
    """
    chance = random.Random(1)
    passages = []
    for _, text in corpora.manual_pages():
        words = text.split()
        starts = range(0, len(words), _PASSAGE_WORDS)
        passages += [" ".join(words[start : start + _PASSAGE_WORDS]) for start in starts]
    left_out = set(chance.sample(range(len(passages)), _QUERIES))
    long = [passages[row].replace('"', "") for row in sorted(left_out)]
    kept = [passage for row, passage in enumerate(passages) if row not in left_out]
    short: list[str] = []
    while len(short) < _QUERIES:
        words = [word for word in chance.choice(kept).split() if word.isalpha()]
        if len(words) >= 3:
            start = chance.randrange(len(words) - 2)
            short.append(" ".join(words[start : start + 3]))
    questions = corpora.manuals(0).queries["questions"][:_QUERIES]
    return Corpus("manuals", kept, {"short": short, "questions": questions, "long": long})
