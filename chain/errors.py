"""What can go wrong with a ledger."""


class LedgerError(Exception):
    """The ledger refused a request, or could not be reached, read or written."""


class LedgerInputError(LedgerError, ValueError):
    """The request itself was wrong: an unknown site, a missing key, a folder with no ledger."""
