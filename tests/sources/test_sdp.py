import json

import pytest
from sources import wire

from pyconceal.errors import InputError
from pyconceal.sources.rtp.sdp import Description

UNITS = wire.stream()
TEXT = wire.sdp(wire.video_section(UNITS))
SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": TEXT.replace("s=-", "s=Caméra").encode("cp1252"),
    "old Mac": TEXT.replace("\r\n", "\r").encode(),
    "from a log": ("SDP:\n" + "".join(f"  > {line} \n\n" for line in TEXT.splitlines())).encode(),
    "from JSON": json.dumps({"type": "offer", "sdp": TEXT}).encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "loose": TEXT.replace(";sprop", "; SPROP").replace("=,", ", ").replace("H264", "h264").encode(),
    "one line": TEXT.splitlines()[-1].encode(),
    "an answer": wire.message("RTSP/1.0 200 OK", TEXT),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(tmp_path, way):
    (tmp_path / "a").write_bytes(SAVED[way])
    assert Description.read(tmp_path / "a").stream_info().parameter_sets == wire.sets_of(UNITS)


def test_a_section_has_its_own_address():
    text = wire.sdp("m=audio 1 RTP/AVP 0", "m=video 2/2 RTP/AVP 96", "c=IN IP4 239.0.0.1/32")
    media = Description.parse(text.encode()).media
    assert [(each.address, each.port) for each in media] == [("10.0.0.2", 1), ("239.0.0.1", 2)]


def test_what_is_no_sdp_or_cannot_be_listened_to(tmp_path):
    (tmp_path / "a").write_text("hello")
    with pytest.raises(InputError, match="not an SDP file"):
        Description.read(tmp_path / "a")
    with pytest.raises(InputError, match="no address and port to listen on"):
        wire.read(wire.sdp(wire.video_section(UNITS, port=0)).encode())
