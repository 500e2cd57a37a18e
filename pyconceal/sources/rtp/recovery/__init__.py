"""Getting lost packets back exactly: from parity, redundancy, retransmissions or a second path."""
