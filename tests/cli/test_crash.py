"""kill -9 of the real process. `make crash-test` does it a hundred times."""

import shutil

import pytest

from tests.crash import Trial


def test_commands_and_authorities_outlast_it_and_every_run_replays(tmp_path):
    trial = Trial(tmp_path, seed=0, patient=True)
    counts = trial.run(kills=4)
    assert (counts["kills under traffic"], counts["authorities checked"]) == (4, 12)
    assert counts["commands checked"] > 0
    assert trial.replay().returncode == 0


def test_the_trial_notices_a_lost_journal(tmp_path):
    trial = Trial(tmp_path, seed=0, patient=True)
    trial.run(kills=1)
    shutil.rmtree(tmp_path / "data")
    trial.stopped.clear()
    with pytest.raises(AssertionError, match="is in two authorities"):
        trial.run(kills=0)
    trial.stopped[21] = True
    with pytest.raises(AssertionError, match="the command for 21 is lost"):
        trial.run(kills=0)
