"""RTP (RFC 3550) and its payloads, the same whether they come from a capture or a socket."""
