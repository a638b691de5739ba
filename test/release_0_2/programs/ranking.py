"""From assignment.md of release 0.2. Never adapt it to a later release."""

from itertools import islice
from math import inf

from sot_smoother_ros.assignment import murty

costs = [[1.0, 4.0, inf], [2.0, 6.0, 3.5]]
for cost, rows, columns in islice(murty(costs), 3):
    print(cost, rows, columns)
# 4.5 [0 1] [0 2]
# 6.0 [0 1] [1 0]
# 7.0 [0 1] [0 1]
