"""Columns that go missing together."""

import numpy as np

from mnarcore.adaptive import constants


def find_companions(absent: np.ndarray, exempt: np.ndarray, declared: np.ndarray) -> np.ndarray:
    """Entry (j, k) says that a gap in k mostly brings one in j, as when a whole panel of tests is not ordered.

    Of columns that go missing together, a declared one or else the one with the fewest gaps leads, and only it answers
    for the shared gaps: counting them once per column would multiply the tilt. Rows in which j is `exempt` have no say.
    """
    companions = np.zeros((absent.shape[1],) * 2, dtype=bool)
    order = [j for j in np.lexsort((absent.sum(axis=0), ~declared)) if absent[:, j].any()]
    flags = np.ascontiguousarray(absent[:, order].T, dtype=np.float32)
    for place, j in enumerate(order[1:], 1):
        left, earlier = (~exempt[:, j]).astype(np.float32), flags[:place]
        half = left.sum() / 2
        while gaps := float(left @ flags[place]):
            rows, counts, together = float(left.sum()), (earlier @ left).astype(float), earlier @ (left * flags[place])
            given_gap, given_value = together / np.maximum(counts, 1), (gaps - together) / np.maximum(rows - counts, 1)
            excess = given_gap - given_value
            z_squared = excess**2 * counts * (rows - counts) * rows / max(gaps * (rows - gaps), 1)
            linked = (excess > constants.SHARED_EXCESS * (1 - given_value)) & (together >= constants.SHARED_ROWS)
            linked &= z_squared > constants.SHARED_CHI_SQUARED
            linked &= (rows - counts > half) | (given_gap > constants.SHARED_NEARLY_ALWAYS)
            if not linked.any():
                break
            pick = int((z_squared * linked).argmax())
            companions[j, order[pick]] = True
            left *= 1 - earlier[pick]
    return companions
