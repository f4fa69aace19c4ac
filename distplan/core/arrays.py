"""Names for the array types in use."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Records: TypeAlias = NDArray[Any]

Genome: TypeAlias = NDArray[Any]
"""One encoded plan: a value per gene."""

Genomes: TypeAlias = NDArray[Any]
"""A batch of genomes, one a row."""
