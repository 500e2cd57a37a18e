"""Session descriptions (RFC 8866), read leniently: people copy them out of logs and editors."""

from __future__ import annotations

import codecs
import os
import re
from dataclasses import dataclass, field

from pyconceal.codecs import all_codecs
from pyconceal.codecs.interface import Codec
from pyconceal.errors import InputError
from pyconceal.model.stream import StreamInfo
from pyconceal.sources.limits import MAX_MESSAGE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"[\s>\"']*([a-zA-Z])\s*=\s*(.*)")
_MEDIA = re.compile(r"(\w+)\s+(\d{1,5})(?:/\d+)?\s+(\S+)(.*)", re.ASCII)
_RTPMAP = re.compile(r"(\d{1,3})\s+([\w.+-]{1,32})(?:\s*/\s*(\d{1,7}))?(?:/(\d{1,2}))?", re.ASCII)
_PARAMETER = re.compile(r"(?<![\w-])([\w-]+)\s*=\s*((?:[^;\s,]|,\s*)*)", re.ASCII)
_NUMBER = re.compile(r"\d{1,10}", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\0\x1a")) | {0xA0: " "}
# RFC 3551, tables 4 and 5.
STATIC_TYPES = {
    0: "PCMU", 2: "G726-32", 3: "GSM", 4: "G723", 8: "PCMA", 9: "G722", 10: "L16", 11: "L16",
    13: "CN", 14: "MPA", 18: "G729", 26: "JPEG", 31: "H261", 32: "MPV", 33: "MP2T", 34: "H263",
}  # fmt: skip
_REPAIR_GROUPS = ("DUP", "FEC", "FEC-FR")  # RFC 7104 and RFC 5956
_CD_CHANNELS = {10: 2, 11: 1}


@dataclass(slots=True)
class Format:
    """One payload type of a media section."""

    encoding: str = ""
    """In capitals."""
    clock_rate: int = 0
    channels: int = 1
    parameters: dict[str, str] = field(default_factory=dict)

    @classmethod
    def static(cls, payload_type: int) -> Format:
        """What RFC 3551 says of a payload type, which is nothing of a dynamic one."""
        if payload_type in _CD_CHANNELS:
            return cls("L16", 44100, _CD_CHANNELS[payload_type])
        return cls(STATIC_TYPES.get(payload_type, ""))

    def number(self, name: str, default: int = 0) -> int:
        match = _NUMBER.match(self.parameters.get(name, ""))
        return int(match[0]) if match else default

    def parameter_sets(self, codec: Codec) -> tuple[bytes, ...]:
        return codec.transport.payload_format(self.parameters).parameter_sets


@dataclass(slots=True)
class Media:
    """A media section: an `m=` line and the lines under it."""

    kind: str
    port: int
    protocol: str
    address: str | None = None
    control: str | None = None
    rtcp_port: int | None = None
    mid: str = ""
    groups: list[list[str]] = field(default_factory=list)
    """In the session's own section: the semantics and the members of each `a=group` (RFC 5888)."""
    formats: dict[int, Format] = field(default_factory=dict)
    ssrcs: set[int] = field(default_factory=set)

    @property
    def encrypted(self) -> bool:
        return "SAVP" in self.protocol.upper()


@dataclass(slots=True)
class Description:
    """A session description."""

    media: list[Media] = field(default_factory=list)
    control: str | None = None
    groups: list[list[str]] = field(default_factory=list)

    def repair_sections(self, media: Media) -> list[Media]:
        """The sections with parity for `media`, or with a copy of it by another path."""
        groups = (g[1:] for g in self.groups if g[0].upper() in _REPAIR_GROUPS and media.mid in g)
        mids = {mid for group in groups for mid in group}

        def repairs(other: Media) -> bool:
            encodings = [stated.encoding for stated in other.formats.values()]
            return other.mid in mids or all("FEC" in encoding for encoding in encodings or [""])

        return [other for other in self.media if other is not media and repairs(other)]

    def stream_info(self) -> StreamInfo | None:
        """The codec and parameter sets of the first format that has any."""
        for stated in (each for media in self.media for each in media.formats.values()):
            for codec in all_codecs():
                if sets := stated.parameter_sets(codec):
                    return StreamInfo("", "", parameter_sets=sets, codec=codec.name)
        return None

    @classmethod
    def parse(cls, data: bytes) -> Description:
        """Lines that make no sense are passed over. No media sections means it is not SDP."""
        description, session = cls(), Media("video", 0, "RTP/AVP")
        media = session
        for line in _lines(data):
            if not (match := _LINE.match(line)):
                continue
            key, value = match[1].lower(), match[2].rstrip("\"' \t")
            if key == "m" and (words := _MEDIA.match(value)):
                media = Media(words[1].lower(), int(words[2]), words[3], session.address)
                for number in map(int, _NUMBER.findall(words[4])):
                    media.formats[number] = Format.static(number)
                description.media.append(media)
            elif key == "c" and len(parts := value.split()) >= 3:
                media.address = parts[2].partition("/")[0]
            elif key == "a":
                name, _, rest = value.partition(":")
                _read_attribute(media, name.strip().lower(), rest.strip())
        description.control, description.groups = session.control, session.groups
        if session.formats and not description.media:  # only the a= lines were copied
            description.media.append(session)
        return description

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Description:
        try:
            with open(path, "rb") as file:
                description = cls.parse(file.read(4 * MAX_MESSAGE))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{os.fspath(path)}: {reason}") from error
        if not description.media:
            raise InputError(f"{os.fspath(path)}: not an SDP file; it has no m= or a=fmtp line")
        return description


def _lines(data: bytes) -> list[str]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    text = data.decode(encoding, "replace").translate(_INVISIBLE)
    # A description copied out of JSON or a log has its line ends written out.
    return re.split(r"(?:\\r)?\\n|[\r\n\x85\u2028]", text.replace("\ufffd", " "))


def _read_attribute(media: Media, name: str, value: str) -> None:
    number = _NUMBER.match(value)
    if name == "control":
        media.control = value
    elif name == "mid":
        media.mid = value
    elif name == "group" and value:
        media.groups.append(value.split())
    elif number is None:
        return
    elif name == "rtpmap" and (match := _RTPMAP.match(value)):
        entry = media.formats.setdefault(int(match[1]), Format())
        entry.encoding = match[2].upper()
        entry.clock_rate, entry.channels = int(match[3] or 0), int(match[4] or 1)
    elif name == "fmtp":
        pairs = _PARAMETER.findall(value, number.end())
        entry = media.formats.setdefault(int(number[0]), Format())
        entry.parameters |= {key.lower(): text for key, text in pairs}
    elif name == "ssrc":
        media.ssrcs.add(int(number[0]))
    elif name == "rtcp":
        media.rtcp_port = int(number[0])
