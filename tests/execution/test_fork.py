import multiprocessing

import pytest

from mnarcore.execution import Runner, run_tasks


def study(jobs):
    return list(run_tasks(pow, [(2, 3), (3, 2)], Runner(jobs), "Raising"))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_study_runs_in_a_forked_process_after_one_in_its_parent():
    assert study(1) == study(2) == [8, 9]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(study, [1, 2]).get(60) == [[8, 9], [8, 9]]
