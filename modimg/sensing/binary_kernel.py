"""`BinaryOperator`'s look-ups, compiled. They are four times as fast, but slow to load."""

import numpy as np

from modimg.arrays import Array
from modimg.kernels import kernel


@kernel
def looked_up(sums: Array, packed: Array) -> Array:
    total = np.zeros(packed.shape[1])
    for row in range(len(packed)):
        table, places = sums[row], packed[row]
        for column in range(places.size):
            total[column] += table[places[column]]
    return total
