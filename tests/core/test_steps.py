"""Work that can be paused. Each deadline here has passed already or never comes."""

from math import inf

import pytest
from euler_unflip.core.steps import finished, out_of_time, time_limit


def test_finished_runs_past_every_pause_and_ignores_an_outer_deadline():
    def work():
        answers = []
        for _ in range(3):
            yield
            answers.append(out_of_time())
        return answers

    with time_limit(-1):
        assert finished(work()) == [False] * 3
        assert out_of_time()


def test_an_error_restores_the_outer_deadline():
    with time_limit(-1):
        with pytest.raises(KeyError), time_limit(inf):
            raise KeyError
        assert out_of_time()
    assert not out_of_time()
