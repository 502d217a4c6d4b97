"""The array types that the mathematics is written in.

A kernel is compiled for the types in its signature. There an array has one dimension unless it is
annotated with another number, and a record array is annotated with its dtype.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats2D = Annotated[Floats, 2]
Floats3D = Annotated[Floats, 3]
Integers = NDArray[np.int64]
Integers2D = Annotated[Integers, 2]
