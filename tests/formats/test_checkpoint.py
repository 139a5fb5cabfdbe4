import errno
import os

import numpy as np
import pytest

from distsched.case import fingerprint, parse_case
from distsched.errors import InputError
from distsched.formats import checkpoint
from distsched.formats.checkpoint import Checkpointer, checkpoint_path, read_checkpoint, write_checkpoint

SNAPSHOT = {"prices": np.arange(6.0).reshape(2, 3), "on": np.array([True, False]), "iteration": np.array(7)}


def make_case(demand):
    wind = {"wind": {"power_output_maximum": 50}}
    return parse_case({"time_periods": 2, "demand": demand, "renewable_generators": wind}, "case")


CASE = make_case(10)


@pytest.fixture
def path(tmp_path):
    path = checkpoint_path(tmp_path / "result")
    write_checkpoint(path, SNAPSHOT, fingerprint(CASE), "default")
    return path


def test_a_snapshot_comes_back_exactly_and_writable(path):
    snapshot = read_checkpoint(path, CASE)
    assert os.listdir(path.parent) == ["result.checkpoint"] and list(snapshot) == list(SNAPSHOT)
    for name, array in snapshot.items():
        np.testing.assert_array_equal(array, SNAPSHOT[name], strict=True)
        assert array.flags.writeable


def test_what_does_not_belong_is_refused_by_name(path, monkeypatch):
    with pytest.raises(InputError, match=r"result\.checkpoint: .* another case"):
        read_checkpoint(path, make_case(11))
    with pytest.raises(InputError, match=r"result\.checkpoint: .* --method default, not classic"):
        read_checkpoint(path, CASE, "classic")
    with pytest.raises(InputError, match=r"absent: there is no checkpoint"):
        read_checkpoint(path.with_name("absent"), CASE)
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match=r"result\.checkpoint: .* format_version 3.* Upgrade"):
        read_checkpoint(path, CASE)


def test_a_flipped_bit_or_lost_tail_is_refused_by_name(path):
    whole = path.read_bytes()
    for at in range(0, len(whole), 7):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"result\.checkpoint: the checkpoint is damaged"):
                read_checkpoint(path, CASE)


def test_objects_are_never_pickled(path):
    with pytest.raises(ValueError, match="allow_pickle"):
        write_checkpoint(path, {"object": np.array([{}])}, fingerprint(CASE), "default")


def test_offers_are_written_when_due_or_flushed(tmp_path, monkeypatch):
    saver = Checkpointer(tmp_path / "new" / "c", CASE)
    assert not saver.flush()
    saver.offer(lambda: SNAPSHOT)
    assert not saver.path.exists()
    assert saver.flush() and read_checkpoint(saver.path, CASE)["iteration"] == 7
    monkeypatch.setenv("DISTSCHED_CHECKPOINT_SECONDS", "0")
    Checkpointer(saver.path, CASE).offer(lambda: {"iteration": np.array(8)})
    assert read_checkpoint(saver.path, CASE)["iteration"] == 8
    saver.discard()
    assert os.listdir(saver.path.parent) == []
    monkeypatch.setenv("DISTSCHED_CHECKPOINT_SECONDS", "often")
    with pytest.raises(InputError, match="DISTSCHED_CHECKPOINT_SECONDS"):
        Checkpointer(saver.path, CASE)


def test_a_full_disk_keeps_the_last_checkpoint_and_the_solve(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    saver = Checkpointer(path, CASE)
    saver.offer(lambda: {"iteration": np.array(8)})
    assert not saver.flush() and "No space left" in saver.problem
    assert read_checkpoint(path, CASE)["iteration"] == 7 and os.listdir(path.parent) == [path.name]


def test_another_file_of_that_name_is_neither_overwritten_nor_removed(path):
    path.write_text("my notes")
    saver = Checkpointer(path, CASE)
    saver.offer(lambda: SNAPSHOT)
    assert not saver.flush() and "not a checkpoint" in saver.problem
    saver.discard()
    assert path.read_text() == "my notes"
