"""Tags, chapters, and the place of an MP4's index."""

from fractions import Fraction

import av
import pytest
import videos
from outputs import losing, remuxing, units

import pyconceal

TAGS = {
    "title": "Hyvää päivää",
    "creation_time": "2021-05-06T07:08:09.000000Z",
    "location": "+60.1699+024.9384/",
}
CHAPTERS = [(0, 500, "One"), (500, 1300, "Two")]


def repaired(tmp_path, kind, suffix, tags):
    video, source = videos.write(tmp_path / "v.mp4", losing(units(), 17)), tmp_path / f"in{kind}"
    with remuxing(video, source) as target:
        target.metadata.update(tags)
        target.streams[0].metadata["language"] = "fin"
        tick = Fraction(1, 1000)
        target.set_chapters(
            [
                {"id": a + 1, "start": a, "end": b, "time_base": tick, "metadata": {"title": title}}
                for a, b, title in CHAPTERS
            ]
        )
    output = tmp_path / f"out{suffix}"
    return output, pyconceal.conceal(source, output, method="copy").notes


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv"])
@pytest.mark.parametrize(("kind", "more"), [(".mp4", {}), (".mkv", {"camera": "porch"})])
def test_tags_and_chapters_are_kept(tmp_path, kind, more, suffix):
    with av.open(str(repaired(tmp_path, kind, suffix, TAGS | more)[0])) as container:
        found = {key.lower(): value for key, value in container.metadata.items()}
        assert {key: found.get(key) for key in TAGS | more} == TAGS | more
        assert container.streams.video[0].language == "fin"
        assert [
            (
                *(1000 * each[end] * each["time_base"] for end in ("start", "end")),
                *each["metadata"].values(),
            )
            for each in container.chapters()
        ] == CHAPTERS


def test_chapters_that_cannot_be_kept_are_named(tmp_path):
    assert "chapters left out: 2" in repaired(tmp_path, ".mkv", ".ts", TAGS)[1]


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_the_index_is_at_the_front(tmp_path, suffix):
    data = repaired(tmp_path, ".mp4", suffix, {})[0].read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
