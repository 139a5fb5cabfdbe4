import math
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from distsched.common import control
from distsched.common.control import Deadline, stop_on_signals


def test_a_copy_carries_the_time_left_and_shares_an_interruption():
    deadline, other = Deadline(1000), Deadline()
    copy = pickle.loads(pickle.dumps(deadline))
    assert 900 < copy.remaining <= 1000 and not copy.passed
    deadline.interrupt()
    assert copy.interrupted and copy.passed
    assert other.remaining == math.inf
    assert Deadline(0).passed and not Deadline(0).interrupted


def test_an_inner_deadline_passes_with_the_outer_but_not_the_reverse():
    outer = Deadline(1000)
    first, second = outer.within(10), pickle.loads(pickle.dumps(outer.within(None)))
    assert first.remaining <= 10 < second.remaining <= 1000
    first.interrupt()
    assert not outer.passed and not second.passed
    outer.interrupt()
    assert second.interrupted


def test_sigterm_can_be_left_to_the_caller():
    before = signal.getsignal(signal.SIGTERM)
    with stop_on_signals(Deadline(), terminate=False):
        assert signal.getsignal(signal.SIGTERM) is before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_interrupts_the_deadline_and_the_handler_is_put_back(number):
    before, deadline = signal.getsignal(number), Deadline()
    with stop_on_signals(deadline):
        signal.raise_signal(number)
    assert deadline.interrupted and signal.getsignal(number) is before


def test_a_second_ctrl_c_stops_at_once_but_an_echo_does_not(monkeypatch):
    with stop_on_signals(Deadline()):
        monkeypatch.setattr(control, "ECHO_SECONDS", math.inf)
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(control, "ECHO_SECONDS", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_another_thread_leaves_the_handlers_alone():
    def handler_inside():
        with stop_on_signals(Deadline()):
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor() as thread:
        assert thread.submit(handler_inside).result() is signal.getsignal(signal.SIGINT)
