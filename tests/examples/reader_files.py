"""The input files that the docs' examples name and expect their reader to have."""

import numpy
import pyarrow
import pyarrow.parquet


def write_reader_files(directory):
    random = numpy.random.default_rng(1)
    rows = [f'{i},"{random.random(8).tolist()}",Title {i}\n' for i in range(50)]
    texts = {
        "embeddings.csv": "id,embedding,title\n" + "".join(rows),
        "places.tsv": "code\tx\ty\tz\tzip\nBER\t0.5\t0.1\t0.8\t10115\n",
        "sales.csv": 'id,vector,sold,price\n1,"[1, 2]",31/01/2024 09:30,$12.50\n',
        "glove.6B.100d.txt": "".join(
            f"{word} {' '.join(map(str, random.random(100)))}\n" for word in ("the", "of", "and")
        ),
    }
    for name, text in texts.items():
        (directory / name).write_text(text)
    for name in "queries", "part-1", "part-2", "part-3":
        numpy.save(directory / f"{name}.npy", random.random((3, 8)))
    table = pyarrow.table({"sku": ["a", "b"], "vector": [[1, 2], [3, 4]], "price": [5, 6]})
    pyarrow.parquet.write_table(table, directory / "products.parquet")
