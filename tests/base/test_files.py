"""A file that is saved over stays the file that it was, and a failure loses nothing."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import statsx as sx
from tests.families import model

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture(scope="module")
def results():
    return model("probit").fit()


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "fit.statsx"
    path.write_bytes(b"old" * 100_000)
    return path


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_permissions_and_owner_stay(results, old, mode):
    old.chmod(mode)
    if os.geteuid() == 0:
        os.chown(old, 1234, 4321)
    before = old.stat()
    results.save(old)
    after = old.stat()
    assert stat.S_IMODE(after.st_mode) == mode
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)


def test_a_new_file_follows_the_umask(results, tmp_path):
    results.save(tmp_path / "new")
    (tmp_path / "other").touch()
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "other").stat().st_mode


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_links_stay_links(results, old, link):
    other = old.with_name("other")
    link(old, other)
    results.save(other)
    assert other.samefile(old)
    assert_array_equal(sx.load(old).params, results.params)


def test_a_pipe_stays_a_pipe_and_carries_the_results(results, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(results.save, pipe)
        assert_array_equal(sx.load(pipe).params, results.params)
        saving.result()
    assert pipe.is_fifo()


@pytest.mark.parametrize("has_another_name", [False, True])
def test_a_full_disk_leaves_the_old_file(results, old, monkeypatch, has_another_name):
    if has_another_name:
        os.link(old, old.with_name("other"))
    before, names, failures = old.read_bytes(), set(old.parent.iterdir()), [OSError("disk full")]

    def fail_once(descriptor):
        if failures:
            raise failures.pop()

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(OSError, match="disk full"):
        results.save(old)
    assert old.read_bytes() == before
    assert set(old.parent.iterdir()) == names
