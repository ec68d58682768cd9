"""Vectors made from what Debian's packages and PyPI carry."""

import gzip
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .truth import Matrix

Bytes = NDArray[np.uint8]

# The first rows of every source are for tuning svgdb, and the comparison never uses them.
DEVELOPMENT_ROWS = 1000

FASHION_DIR = Path("/usr/share/datasets/fashion-mnist")
WORDNET_DIR = Path("/usr/share/wordnet")
WALLPAPER_PACKAGES = (
    ("mate-backgrounds", "plasma-workspace-wallpapers"),
    ("lomiri-wallpapers-16.04", "lomiri-wallpapers-20.04", "ukui-wallpapers"),
)
_DESCRIPTORS_PER_PICTURE = 83_833


def fashion_images(part: str) -> Matrix:
    """Fashion-MNIST's "train" or "t10k" images, a row each."""
    data = gzip.decompress((FASHION_DIR / f"{part}-images-idx3-ubyte.gz").read_bytes())
    return np.frombuffer(data, np.uint8, offset=16).reshape(-1, 784).astype(np.float32)


def _pictures(packages: tuple[str, ...]) -> list[Path]:
    """The largest copy of each wallpaper in the packages: most are shipped in several sizes."""
    listing = subprocess.run(["dpkg-query", "-L", *packages], capture_output=True, text=True)
    if listing.returncode != 0:
        raise FileNotFoundError(f"SIFT needs the Debian packages {' '.join(packages)}")
    largest: dict[str, Path] = {}
    for path in sorted(map(Path, listing.stdout.splitlines())):
        if path.suffix not in (".jpg", ".png") or path.is_symlink():
            continue
        name = re.sub(r"/contents/.*|_\d+x\d+", "", str(path))
        if name not in largest or path.stat().st_size > largest[name].stat().st_size:
            largest[name] = path
    return sorted(largest.values())


def _describe(path: Path) -> Bytes:
    import cv2

    image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    descriptors = None
    if image is not None:
        shrink = min(1.0, 2560 / max(image.shape))
        image = cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
        sift = cv2.SIFT.create(nfeatures=_DESCRIPTORS_PER_PICTURE, contrastThreshold=0.01)
        _, descriptors = sift.detectAndCompute(image, None)
    return np.asarray([] if descriptors is None else descriptors, np.uint8).reshape(-1, 128)


def _distinct(parts: list[Bytes]) -> Bytes:
    return np.unique(np.concatenate(parts).view("V128")).view(np.uint8).reshape(-1, 128)


def sift_descriptors(count: int) -> Matrix:
    """`count` distinct SIFT descriptors of wallpapers, shuffled.

    The development rows come from the first group of packages alone, so that they stay the same
    whatever is added.
    """
    rng = np.random.default_rng(1)
    first, others = (_pictures(packages) for packages in WALLPAPER_PACKAGES)
    rows = _distinct([_describe(path) for path in first])
    development = rng.permutation(rows)[:DEVELOPMENT_ROWS]
    rows = _distinct([rows, *(_describe(path) for path in others)])
    if len(rows) < count:
        raise ValueError(f"the wallpapers give {len(rows)} SIFT descriptors, not {count}")
    rest = rows[~np.isin(rows.view("V128"), development.view("V128")).ravel()]
    return np.concatenate([development, rng.permutation(rest)])[:count].astype(np.float32)


def wordnet_glosses() -> list[str]:
    """WordNet's distinct definitions."""
    glosses = set()
    for part in ("noun", "verb", "adj", "adv"):
        for line in (WORDNET_DIR / f"data.{part}").read_text(encoding="utf-8").splitlines():
            if " | " in line and not line.startswith(" "):
                glosses.add(line.split(" | ", 1)[1].strip())
    return sorted(glosses)


def load_wordllama() -> Any:
    """WordLlama's 256-dimension model, which comes with its package and is very fast."""
    import wordllama

    return wordllama.WordLlama.load(
        cache_dir=Path(wordllama.__file__).parent, disable_download=True
    )


def text_embeddings() -> Matrix:
    """WordNet's definitions under WordLlama's model, not normalised."""
    vectors: Matrix = load_wordllama().embed(wordnet_glosses(), norm=False).astype(np.float32)
    return np.random.default_rng(2).permutation(vectors)


def synthetic_embeddings(count: int, dimension: int) -> Matrix:
    """Overlapping clusters in 64 latent dimensions, bent into `dimension` with noise."""
    rng = np.random.default_rng(3)
    latent = 64
    spectrum = np.arange(1, latent + 1) ** -0.35
    centres = rng.standard_normal((500, latent))
    points = centres[rng.integers(len(centres), size=count)] + rng.standard_normal((count, latent))
    mixing = rng.standard_normal((latent, dimension)) / np.sqrt(2 * np.sum(spectrum**2))
    vectors: Matrix = np.tanh((points * spectrum).astype(np.float32) @ mixing.astype(np.float32))
    vectors += 0.1 * rng.standard_normal(vectors.shape, dtype=np.float32)
    return vectors
