"""The errors that pyconceal raises on purpose. Each message is one line that names the cause."""


class ConcealError(Exception):
    """The job cannot be done."""


class InputError(ConcealError):
    """The input cannot be read, or holds no video that can be decoded."""


class OutputError(ConcealError):
    """The output cannot be written."""


class UnreachableError(InputError):
    """A server cannot be reached, or has nothing to give for now. Trying again may help."""
