"""Random texts of plain words, and BM25 on them as a textbook gives it."""

import math
from collections import Counter


def sentence(rng, most=12):
    """The words' frequencies follow Zipf's law."""
    return " ".join(f"w{int(200 ** rng.random())}" for _ in range(rng.randint(1, most)))


def scores(texts, query):
    """Takes each id's text, and returns the score of each id that has a word of the query."""
    counts = {id: Counter(text.split()) for id, text in texts.items() if text}
    mean = sum(words.total() for words in counts.values()) / max(1, len(counts))
    found = Counter()
    for word in query.split():
        having = {id: words for id, words in counts.items() if word in words}
        idf = math.log(1 + (len(counts) - len(having) + 0.5) / (len(having) + 0.5))
        for id, words in having.items():
            norm = 1.2 * (0.25 + 0.75 * words.total() / mean)
            found[id] += idf * 2.2 * words[word] / (words[word] + norm)
    return dict(found)
