"""Makes the tenants' vectors."""

import numpy as np
from numpy.typing import NDArray

DIMENSION = 384
_TOPICS = np.random.default_rng(0).standard_normal((32, DIMENSION), dtype=np.float32)


def vectors_of(tenant: int, count: int) -> NDArray[np.float32]:
    """Mixtures of a few topics with noise, which are the same whenever a tenant's are asked for."""
    random = np.random.default_rng([tenant, count])
    weights = random.standard_normal((count, len(_TOPICS)), dtype=np.float32)
    # A matrix product would leave threads spinning beside the server.
    mixed: NDArray[np.float32] = np.einsum("ij,jk->ik", weights, _TOPICS)
    return mixed + random.standard_normal((count, DIMENSION), dtype=np.float32)


def name_of(tenant: int) -> str:
    return f"tenant-{tenant:05}"
