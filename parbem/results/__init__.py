"""From a solution to answers: fields at points, totals, and the result folder."""
