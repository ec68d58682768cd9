"""The declarations of a collection's vectors, and their messages."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from ._arguments import flag, positive, refuse, show, text
from .v1 import collection_pb2 as pb

_MAX_DIMENSION = 32_768
_METRICS = {
    name.removeprefix("METRIC_").lower(): name
    for name, value in pb.Metric.items()
    if value != pb.METRIC_UNSPECIFIED
}
_METRIC_NAMES = {pb.Metric.Value(wire): name for name, wire in _METRICS.items()}
_DTYPES = {"float32": pb.DTYPE_FLOAT32, "float16": pb.DTYPE_FLOAT16}


@dataclass(frozen=True, slots=True)
class VectorSpec:
    """A dense vector, with a graph of its own.

    Attributes:
        metric: "l2", "cosine", "dot", "l1" or "hamming".
        dtype: "float32", or "float16", which rounds the values to half the size.
        vectors_on_disk: Keeps only compressed vectors in memory. Searches are slower.
    """

    dimension: int
    metric: str = "l2"
    _: KW_ONLY
    dtype: str = "float32"
    vectors_on_disk: bool = False


@dataclass(frozen=True, slots=True)
class SparseSpec:
    """A sparse vector, such as SPLADE's, which is searched exactly by inner product."""


@dataclass(frozen=True, slots=True)
class MultiVectorSpec:
    """A matrix with rows of `dimension` values, such as ColBERT's, for re-ranking.

    Attributes:
        metric: How MaxSim compares two rows: "dot" or "cosine".
        dtype: As in VectorSpec.
        vectors_on_disk: The matrices are always on disk, and by default memory holds them too,
            compressed to a third. This leaves that out, so a search must read every candidate.
    """

    dimension: int
    metric: str = "dot"
    _: KW_ONLY
    dtype: str = "float32"
    vectors_on_disk: bool = False


AnySpec = VectorSpec | SparseSpec | MultiVectorSpec


def decode_metric(metric: pb.Metric) -> str:
    return _METRIC_NAMES.get(metric, "unknown")


def encode_spec(prefix: str, name: str, spec: AnySpec) -> pb.VectorSpec:
    """Errors put `prefix` before the name of a setting."""
    if isinstance(spec, SparseSpec):
        return pb.VectorSpec(name=name, kind=pb.VECTOR_KIND_SPARSE)
    for setting, choices in ("metric", _METRICS), ("dtype", _DTYPES):
        if text(prefix + setting, value := getattr(spec, setting)) not in choices:
            raise refuse(prefix + setting, value, "one of " + ", ".join(map(repr, choices)))
    return pb.VectorSpec(
        name=name,
        kind=pb.VECTOR_KIND_DENSE if isinstance(spec, VectorSpec) else pb.VECTOR_KIND_MULTI,
        dimension=positive(prefix + "dimension", spec.dimension, _MAX_DIMENSION),
        metric=_METRICS[spec.metric],
        dtype=_DTYPES[spec.dtype],
        vectors_on_disk=flag(prefix + "vectors_on_disk", spec.vectors_on_disk),
    )


def encode_specs(argument: str, specs: Mapping[str, AnySpec]) -> list[pb.VectorSpec]:
    if not isinstance(specs, Mapping):
        raise refuse(argument, specs, 'a dict, such as {"body": svgdb.VectorSpec(384)}')
    messages = []
    for name, spec in specs.items():
        place = f"{argument}[{show(name)}]"
        if not isinstance(spec, AnySpec):
            raise refuse(place, spec, "a VectorSpec, a SparseSpec or a MultiVectorSpec")
        messages.append(encode_spec(place + ".", text(f"a key of {argument}", name), spec))
    return messages
