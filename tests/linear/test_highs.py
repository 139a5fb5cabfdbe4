import threading

import highspy
import numpy as np
import pytest

from distsched import InputError, solve
from distsched.common.control import Deadline
from distsched.linear.model import Model

ONE = np.ones(1, bool)


def model_of(weight=1.0, integer=False):
    model = Model()
    model.add(model.rows(ONE, low=2.0), model.columns(ONE, 0.0, 5.0, 1.0, integer), weight)
    return model


@pytest.mark.parametrize("before", [False, True])
def test_the_callers_own_highs_runs_on_two_threads_after_a_solve(small_case, before):
    statuses = []

    def own():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        statuses.append(highs.run())

    def program():
        if before:
            own()
        assert model_of().solver(Deadline()).solve().values[0] == 2
        assert solve(small_case, engine="inline", gap=0).status == "optimal"
        own()

    thread = threading.Thread(target=program)
    thread.start()
    thread.join()
    assert statuses == [highspy.HighsStatus.kOk] * (1 + before)


def test_a_model_that_highs_refuses_is_an_error_with_a_cause():
    with pytest.raises(InputError, match="orders of magnitude"):
        model_of(1e18).solver(Deadline())


@pytest.mark.parametrize("integer", [False, True])
def test_infeasibility_is_believed_only_without_presolve(monkeypatch, integer):
    real = highspy.Highs.getModelStatus

    def wrong_with_presolve(highs):
        return real(highs) if highs.getOptionValue("presolve")[1] == "off" else highspy.HighsModelStatus.kInfeasible

    monkeypatch.setattr(highspy.Highs, "getModelStatus", wrong_with_presolve)
    feasible, infeasible = (model_of(weight, integer).solver(Deadline()) for weight in (1.0, 0.1))
    assert feasible.solve().values[0] == 2 and not feasible.infeasible
    assert infeasible.solve() is None and infeasible.infeasible
