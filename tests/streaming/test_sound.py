"""Every kind of live input, with every kind of sound, to every kind of output."""

import pytest
import videos
from outputs import BEEPS, beeps_in, decode_strictly, losing, units, with_side_streams
from sources.loopback import HOST, free_port
from streaming.live import catching, conceal_live

import pyconceal

INPUTS = [
    *(("ts", codec, 48000) for codec in ("aac", "mp2", "libmp3lame", "ac3", "libopus")),
    *(("rtp", codec, 48000) for codec in ("aac", "libopus")),
    *(("rtp", codec, 8000) for codec in ("pcm_mulaw", "pcm_alaw")),
]
OUTPUTS = [".mp4", ".mov", ".mkv", ".ts", ".m3u8", "segment", "udp", "rtp"]


@pytest.fixture(scope="module", params=INPUTS, ids=lambda param: "-".join(param[:2]))
def live(request, tmp_path_factory):
    """An address, and the datagrams to send there."""
    (kind, codec, rate), folder = request.param, tmp_path_factory.mktemp("live")
    video = videos.write(folder / "video.mp4", losing(units(), 17))
    path = with_side_streams(video, folder / ("in.ts" if kind == "ts" else "in.nut"), codec, rate)
    if kind == "ts":
        port, data = free_port(), path.read_bytes()
        pieces = [(port, data[at : at + 1316]) for at in range(0, len(data), 1316)]
        return f"udp://{HOST}:{port}", pieces
    with catching() as (port, caught):
        pyconceal.conceal(path, f"rtp://{HOST}:{port}", write_sdp=folder / "in.sdp")
    return folder / "in.sdp", reports_first(caught)


def reports_first(caught):
    """As they were sent. The catcher reads its sockets in turn."""
    return sorted((each[1:] for each in caught), key=lambda each: each[1][1] != 200)


@pytest.mark.parametrize("kind", OUTPUTS)
def test_sound_comes_out_in_time(live, kind, tmp_path):
    output = tmp_path / f"out{kind}"
    if kind == "segment":
        conceal_live(*live, tmp_path, segment=60)
        (output,) = tmp_path.iterdir()
    elif kind == "udp":
        with catching() as (port, caught):
            conceal_live(*live, f"udp://{HOST}:{port}")
        output.write_bytes(b"".join(data for _, _, data in caught))
    elif kind == "rtp":
        with catching() as (port, caught):
            conceal_live(*live, f"rtp://{HOST}:{port}", write_sdp=tmp_path / "out.sdp")
        output = output.with_suffix(".mov")
        conceal_live(tmp_path / "out.sdp", reports_first(caught), output)
    else:
        conceal_live(*live, output)
    assert len(decode_strictly(output)) == 39
    assert beeps_in(output) == pytest.approx(BEEPS, abs=0.025)
