"""Passages and the questions that are asked of them, from Debian's packages."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_WORDNET = Path("/usr/share/wordnet")
_FORTUNES = Path("/usr/share/games/fortunes")
# The folder and the file pattern of each manual.
_MANUALS = {
    "python": ("/usr/share/doc/python3.11/html/_sources", "**/*.rst.txt"),
    "linux": ("/usr/share/doc/linux-doc-6.1/html/_sources", "**/*.rst.txt"),
    "perl": ("/usr/share/perl/5.36.0/pod", "*.pod"),
    "git": ("/usr/share/doc/git-doc", "**/*.txt"),
}
_CHUNK_WORDS = 48
_CHUNK_STRIDE = 24
_MOST_CHUNKS = 50
_QUESTIONS = 3000
_TEMPLATES = {
    "noun": ("What is {}?", "What does the word {} refer to?", "Can you tell me about {}?"),
    "verb": ("What does it mean to {}?", "How do you {} something?", "When would I {}?"),
    "adj": ("What does {} mean?", "When is something called {}?", "What makes a thing {}?"),
    "adv": ("What does {} mean?", "When is something done {}?"),
}


@dataclass(frozen=True)
class Passage:
    text: str
    document: str
    topic: str


@dataclass(frozen=True)
class Corpus:
    passages: list[Passage]
    # The queries of each kind, shuffled.
    queries: dict[str, list[str]]


def _sample(texts: set[str]) -> list[str]:
    return random.Random(1).sample(sorted(texts), min(len(texts), _QUESTIONS))


def _sentences(text: str) -> Iterator[str]:
    """The sentences of a text's paragraphs, without most markup."""
    text = re.sub(r"(?m)^(=\w+|\.\. .*|[-=~^*#+]{3,}\s*$)|:\w+:(?=`)|\b[A-Z]<+|[`*>]", "", text)
    for paragraph in re.split(r"\n\s*\n", text):
        words = " ".join(paragraph.split())
        # Code and tables have fewer letters than prose.
        if sum(map(str.isalpha, words)) > 0.7 * len(words):
            yield from re.split(r"(?<=[.?!:]) ", words)


def _is_question(sentence: str) -> bool:
    return re.fullmatch(r"[A-Z]\S*( \S+){3,24}\?", sentence) is not None


def manual_pages() -> Iterator[tuple[tuple[str, ...], str]]:
    """The text of each page, with its manual and its path in that manual."""
    for manual, (folder, pattern) in _MANUALS.items():
        for path in sorted(Path(folder).glob(pattern)):
            parts = path.relative_to(folder).parts
            if parts[0] != "translations":
                yield (manual, *parts), path.read_text(encoding="utf-8", errors="replace")


def manuals(count: int) -> Corpus:
    """Overlapping chunks of manuals, and the questions that the manuals' authors wrote.

    Most questions are the headings of FAQs. They are taken out of the passages.
    """
    questions: set[str] = set()
    documents = []
    for parts, text in manual_pages():
        sentences = list(_sentences(text))
        asked = set(filter(_is_question, sentences))
        questions |= asked
        words = " ".join(s for s in sentences if s not in asked).split()
        topic = "/".join(parts[:-1][:2])
        starts = range(0, len(words) - _CHUNK_STRIDE, _CHUNK_STRIDE)[:_MOST_CHUNKS]
        chunks = [" ".join(words[start : start + _CHUNK_WORDS]) for start in starts]
        name = "/".join(parts)
        documents.append((len(asked), [Passage(chunk, name, topic) for chunk in chunks]))
    # The documents that raise the most questions are the likeliest to answer them.
    random.Random(1).shuffle(documents)
    documents.sort(key=lambda document: -document[0])
    passages = [passage for _, chunks in documents for passage in chunks]
    return Corpus(passages[:count], {"questions": _sample(questions)})


def _everyday_questions() -> set[str]:
    files = [path for path in sorted(_FORTUNES.iterdir()) if not path.suffix]
    texts = (path.read_text(encoding="utf-8", errors="replace") for path in files)
    sentences = (s for text in texts for s in _sentences(re.sub(r'(?m)^%$|"', "", text)))
    return set(filter(_is_question, sentences))


@dataclass(frozen=True)
class Entry:
    """An entry of WordNet."""

    definition: Passage
    word: str
    # The word in a template.
    question: str


def dictionary(chance: random.Random) -> list[Entry]:
    """WordNet's entries. A definition's document is its hypernym, where it has one."""
    entries = {}
    for part, templates in _TEMPLATES.items():
        for line in (_WORDNET / f"data.{part}").read_text(encoding="utf-8").splitlines():
            if line.startswith(" ") or " | " not in line:
                continue
            head, gloss = (half.strip() for half in line.split(" | ", 1))
            offset, topic, _, _, word, *_ = head.split()
            parent = re.search(r" [@&]i? (\d{8}) ", head)
            passage = Passage(gloss, f"{part}/{parent[1] if parent else offset}", f"file-{topic}")
            word = re.sub(r"\(\w+\)$", "", word).replace("_", " ")
            entries[gloss] = Entry(passage, word, chance.choice(templates).format(word))
    return list(entries.values())


def glosses(count: int) -> Corpus:
    """WordNet's definitions.

    The "questions" put the defined words into templates. The "everyday" questions are those in
    Debian's fortune cookies, which people wrote with no dictionary in mind.
    """
    chance = random.Random(1)
    chosen = chance.sample(dictionary(chance), count)
    questions = _sample({entry.question for entry in chosen})
    queries = {"questions": questions, "everyday": _sample(_everyday_questions())}
    return Corpus([entry.definition for entry in chosen], queries)
