"""MPEG transport streams (ISO/IEC 13818-1), with the holes that continuity counters reveal."""
