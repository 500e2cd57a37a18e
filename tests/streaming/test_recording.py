"""Segments and HLS playlists."""

import av
import pytest
import videos
from outputs import (
    decode_strictly,
    h265_packets,
    losing,
    remuxing,
    run,
    units,
    with_side_streams,
    write_h265,
)

import pyconceal

KINDS = {
    "closed": videos.BASELINE,
    "reordered": videos.HIGH,
    "open": videos.HIGH + ":open-gop=1:keyint=10",
    "refresh": videos.BASELINE + ":intra-refresh=1",
}


def samples_in(path):
    with av.open(str(path)) as container:
        return sum(frame.samples for frame in container.decode(audio=0))


@pytest.mark.parametrize("suffix", [".mp4", ".ts"])
@pytest.mark.parametrize("kind", [*KINDS, "h265"])
def test_segments_play_alone_and_lose_nothing(tmp_path, monkeypatch, kind, suffix):
    monkeypatch.setattr("pyconceal.sinks.coded.cuts.LONGEST_WAIT", 0)
    if kind == "h265":
        video = write_h265(tmp_path / "video.mp4", h265_packets("open-gop=1"))
    else:
        video = videos.write(tmp_path / "video.mp4", losing(units(KINDS[kind]), 17))
    source = with_side_streams(video, tmp_path / "in.mkv", "mp2", 48000)
    pyconceal.conceal(source, tmp_path / "out" / f"cam{suffix}", method="copy", segment=0.3)
    paths = sorted((tmp_path / "out").iterdir(), key=lambda path: path.stem)
    frames = [planes for path in paths for _, planes in decode_strictly(path)]
    wanted = pyconceal.pictures(source, method="copy")
    assert len(paths) >= 3
    assert min(videos.psnr(a[0], b.planes[0]) for a, b in zip(frames, wanted, strict=True)) > 33
    assert sum(map(samples_in, paths)) == pytest.approx(samples_in(source), abs=1152)


def test_segments_are_named_by_time_and_replace_nothing(tmp_path):
    source = tmp_path / "in.mkv"
    with remuxing(videos.write(tmp_path / "v.mp4", units(count=72)), source) as target:
        target.metadata["creation_time"] = "2020-01-02T03:04:05Z"
    for _ in range(2):
        pyconceal.conceal(source, tmp_path / "%Y" / "%S.mkv", segment=1)
    names = sorted(path.stem for path in (tmp_path / "2020").iterdir())
    assert names == ["05", "05_02", "06", "06_02", "07", "07_02"]


@pytest.mark.parametrize("codec", ["h264", "h265"])
def test_a_file_becomes_a_whole_playlist(tmp_path, codec):
    source = videos.write(tmp_path / "in.mp4", losing(units(), 17))
    if codec == "h265":
        source = write_h265(source, h265_packets(), [16])
    playlist = tmp_path / "100% web" / "my film.m3u8"
    for _ in range(2):
        pyconceal.conceal(source, playlist, method="copy", segment=0.4, overwrite=True)
    text = playlist.read_text()
    assert "#EXT-X-ENDLIST" in text
    assert all(path == playlist or path.name in text for path in playlist.parent.iterdir())
    with av.open(str(playlist)) as container:
        assert len(list(container.decode(video=0))) == 39
    with pytest.raises(pyconceal.OutputError, match="exists"):
        pyconceal.conceal(source, playlist)


@pytest.mark.parametrize("words", [["out.m3u8"], ["out.mp4", "--segment", "60"]])
def test_a_full_disk_is_an_error(tmp_path, words):
    resource = pytest.importorskip("resource")
    source = videos.write(tmp_path / "in.mp4", units())
    done = run(
        "conceal", source, "-o", *words,
        cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
    )  # fmt: skip
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"File too large" in done.stderr
    assert all(path == source or "unfinished" in path.name for path in tmp_path.iterdir())
