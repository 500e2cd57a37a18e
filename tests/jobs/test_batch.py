import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import videos
from outputs import decode_strictly, losing, units

from pyconceal import ConcealError, conceal_many
from pyconceal.jobs import executors
from pyconceal.jobs.batch import name_outputs


@pytest.fixture
def sources(tmp_path):
    stream = losing(units(count=14), 5)
    good = [videos.write(tmp_path / name, stream) for name in ("a.mkv", "c.avi")]
    (tmp_path / "b.mp4").write_text("not a video")
    return [good[0], tmp_path / "b.mp4", good[1]]


def statuses(outcomes):
    return {outcome.output.name: outcome.status for outcome in outcomes}


@pytest.mark.parametrize("threads", [0, 2])
def test_it_goes_on_past_a_bad_file_and_skips_finished_ones(sources, tmp_path, threads):
    with ThreadPoolExecutor(2) as pool:
        options = {"executor": pool if threads else None, "method": "copy"}
        first, again, forced = (
            statuses(conceal_many(sources, tmp_path / "out", overwrite=overwrite, **options))
            for overwrite in (False, False, True)
        )
    assert first == forced == {"a.mkv": "done", "b.mp4": "failed", "c.mp4": "done"}
    assert again == {"a.mkv": "skipped", "b.mp4": "failed", "c.mp4": "skipped"}
    assert sorted(os.listdir(tmp_path / "out")) == ["a.mkv", "c.mp4"]


def test_clashing_names_are_told_apart_in_any_order():
    paths = ["x/call.pcap", "y/call.pcap", "y/CALL.mp4", "other.pcap", "x/../other.pcap"]
    plan = name_outputs(paths, Path("out"), None)
    assert len({output.name.lower() for output in plan.values()}) == len(plan) == 4
    assert Path("out/other.mp4") in plan.values()
    assert set(name_outputs(paths[::-1], Path("out"), None).values()) == set(plan.values())


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_input_in_the_output_folder_is_neither_replaced_nor_finished(sources, overwrite):
    before = sources[0].read_bytes()
    (outcome,) = conceal_many(sources[:1], sources[0].parent, overwrite=overwrite)
    assert (outcome.status, sources[0].read_bytes()) == ("failed", before)


@pytest.mark.parametrize("option", [{"method": "x"}, {"suffix": ".gif"}, {"crf": 99}])
def test_a_bad_option_is_refused_before_any_work(sources, tmp_path, option):
    with pytest.raises(ConcealError):
        conceal_many(sources, tmp_path / "out", **option)
    assert not (tmp_path / "out").exists()


def test_a_cluster_finishes_when_a_worker_is_killed_in_mid_file(sources, tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    marker = tmp_path / "victim"

    def stall_once(progress):
        if progress.pictures == 7 and not marker.exists():
            marker.with_suffix(f".{os.getpid()}").write_text(str(os.getpid()))
            marker.with_suffix(f".{os.getpid()}").rename(marker)
            while marker.read_text() == str(os.getpid()):
                time.sleep(0.05)

    def kill_victim():
        deadline = time.monotonic() + 60
        while not marker.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(0.1)
        victim = psutil.Process(int(marker.read_text()))
        assert os.getpid() in [parent.pid for parent in victim.parents()]
        victim.kill()

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **settings) as cluster,
        executors.open_executor(cluster.scheduler_address) as executor,
        ThreadPoolExecutor(1) as helper,
    ):
        killing = helper.submit(kill_victim)
        options = {"executor": executor, "method": "copy", "progress": stall_once}
        found = statuses(conceal_many(sources, tmp_path / "out", **options))
        killing.result()
    assert found.pop("b.mp4") == "failed"
    assert set(found.values()) <= {"done", "skipped"}  # the victim may have finished another
    assert sorted(os.listdir(tmp_path / "out")) == ["a.mkv", "c.mp4"]
    assert [len(decode_strictly(tmp_path / "out" / name)) for name in found] == [14, 14]


def test_a_scheduler_address_that_cannot_be_used_is_one_error():
    pytest.importorskip("distributed")
    with pytest.raises(ConcealError, match="cannot reach"), executors.open_executor("no://where"):
        pass
