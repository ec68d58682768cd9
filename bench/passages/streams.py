"""Long streams of queries for a corpus, from which a graph can learn.

The stream "questions" mixes several origins, and the stream "keywords" is of another kind. No two
queries of a stream have the same subject, so any of them can be held out from the others.
"""

import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from . import corpora

QUESTIONS = 42_000
KEYWORDS = 12_000
# A word counts as a keyword unless it is among this many of the commonest.
_COMMON_WORDS = 150
_HEADING = re.compile(r"(?m)^(?:=(?:head\d|item) (\S.*)|(\w.*)\n[-=~^*#+]{3,}\s*)$")
_TEMPLATES = (
    "How do I use {}?",
    "What is {}?",
    "Why does {} fail?",
    "Where is {} configured?",
    "Can you explain {}?",
    "Is there an example of {}?",
    "When should I avoid {}?",
    "What are the limits of {}?",
)


@dataclass(frozen=True)
class Query:
    text: str
    origin: str


def _draw(origin: str, texts: Iterable[str], most: int) -> list[Query]:
    distinct = sorted({text.lower(): text for text in texts}.values())
    drawn = random.Random(origin).sample(distinct, min(most, len(distinct)))
    return [Query(text, origin) for text in drawn]


def _keywords(corpus: corpora.Corpus) -> list[list[str]]:
    """The keywords of each passage, in their order."""
    passages = [re.findall(r"[a-z]\w{2,}", passage.text.lower()) for passage in corpus.passages]
    counts = Counter(word for words in passages for word in words)
    common = {word for word, _ in counts.most_common(_COMMON_WORDS)}
    return [[word for word in dict.fromkeys(words) if word not in common] for words in passages]


def _about_glosses(corpus: corpora.Corpus) -> list[Query]:
    """Everyday questions, WordNet's usage examples, and its words, bare and in templates."""
    chance = random.Random(3)
    stored = set(corpus.passages)
    entries = corpora.dictionary(chance)
    chance.shuffle(entries)
    # An example is part of its definition, so only those of absent entries are unlike the points.
    absent = (entry.definition.text for entry in entries if entry.definition not in stored)
    examples = (found for text in absent for found in re.findall(r'"(\S+(?: [^" ]+){2,})"', text))
    queries = _draw("everyday", corpus.queries["everyday"], QUESTIONS)
    queries += _draw("examples", examples, QUESTIONS // 5)
    entries.sort(key=lambda entry: entry.definition not in stored)
    subjects: dict[str, corpora.Entry] = {}
    for entry in entries:
        subjects.setdefault(entry.word.lower(), entry)
    for number, entry in enumerate(list(subjects.values())[: QUESTIONS - len(queries)]):
        is_bare = number % 4 == 0
        queries.append(
            Query(entry.word, "words") if is_bare else Query(entry.question, "templates")
        )
    return queries


def _headings() -> Iterator[str]:
    for _, text in corpora.manual_pages():
        for match in _HEADING.finditer(text):
            heading = re.sub(r":\w+:|\b[A-Z]<+|[`*>]|^[\d.]+", "", match[1] or match[2]).strip()
            if re.fullmatch(r"[A-Za-z]\S*( \S+){1,11}(?<!\?)", heading):
                yield heading


def _about_manuals(corpus: corpora.Corpus) -> list[Query]:
    """The manuals' own questions and headings, and pairs of keywords in templates."""
    chance = random.Random(3)
    queries = _draw("asked", corpus.queries["questions"], QUESTIONS)
    queries += _draw("headings", _headings(), QUESTIONS // 2)
    starts = ((words, chance.randrange(len(words) - 1)) for words in _keywords(corpus) if words[1:])
    pairs = (" ".join(words[start : start + 2]) for words, start in starts)
    for pair in _draw("templates", pairs, QUESTIONS - len(queries)):
        queries.append(Query(chance.choice(_TEMPLATES).format(pair.text), pair.origin))
    return queries


def streams_for(corpus: corpora.Corpus) -> dict[str, list[Query]]:
    """The streams by name, each shuffled."""
    chance = random.Random(4)
    questions = (_about_glosses if "everyday" in corpus.queries else _about_manuals)(corpus)
    chance.shuffle(questions)
    lists = (" ".join(chance.sample(words, 3)) for words in _keywords(corpus) if words[2:])
    return {"questions": questions, "keywords": _draw("keywords", lists, KEYWORDS)}
