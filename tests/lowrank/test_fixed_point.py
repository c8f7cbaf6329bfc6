import numpy as np
import pytest

from mnarcore.lowrank.fixed_point import Step, iterate

RATES, TARGET = np.array([0.999, 0.99, 0.5]), np.array([3.0, -1.0, 2.0])


def advance(state):
    return Step(TARGET + RATES * (state - TARGET), float((1 - RATES) @ (state - TARGET) ** 2), state)


@pytest.mark.parametrize("descends", [True, False])
def test_a_map_that_needs_ten_thousand_plain_steps_settles_in_a_few_hundred(descends):
    last, objectives, converged = iterate(advance, np.zeros(3), descends=descends, tol=1e-9, max_iter=300)
    assert converged
    np.testing.assert_allclose(last.model, TARGET, atol=1e-5)
    assert not descends or (np.diff(objectives) <= 0).all()


def test_running_out_of_iterations_is_reported():
    _, objectives, converged = iterate(advance, np.zeros(3), descends=True, tol=1e-9, max_iter=4)
    assert (len(objectives), converged) == (4, False)
