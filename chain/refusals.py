"""Putting a contract's revert into words."""

from typing import Any

from quotaflow.chain import units
from quotaflow.chain.abi import decode_error
from quotaflow.chain.directory import ROLE_IDS, Directory
from quotaflow.chain.errors import RefusedError

_MESSAGES = {
    "AccessControlUnauthorizedAccount": "{account} is not the {neededRole}",
    "AccountUnavailable": "{account} already belongs to a site or holds more than its limit",
    "AlreadyCorrected": 'report "{reportId}" has been corrected: correct its correction instead',
    "AlreadyEstimated": "the emissions of {site} in period {period} have been estimated",
    "AlreadyExpired": "the order would have lapsed before it was placed",
    "CreditsWithheld": "{account} must keep these credits: `quotaflow status` says why",
    "DeadlineHeld": "the deadline of period {period} has been held",
    "DeadlineNotReached": "period {period} cannot be settled before {notBefore}",
    "EmptyId": "an entry needs an id",
    "LastRegulator": "appoint another regulator before dismissing the last",
    "LotTooSmall": "{grams} would rest on the book, where the least is {leastGrams}",
    "NotAMember": "{site} joined after period {period}",
    "NotAMemberOfTheMarket": "only sites and the market maker may place orders, not {account}",
    "OtherFigures": "{site} has no figure for period {period}, or it has just changed",
    "TextTooLong": "an id or a text has {length} bytes, and may have 1,024",
    "UnknownRecipe": '{site} has no recipe or supply called "{name}"',
    "AlreadyReported": "{site} has reported for period {period}, so it cannot be estimated",
    "DuplicateOrder": "that reference was used for order {order}",
    "DuplicateTransfer": 'the reference "{ref}" was used for an earlier transfer',
    "ERC20InsufficientAllowance": "the market may not spend that much of the buyer's money",
    "ERC20InsufficientBalance": "{sender} does not hold enough credits or money",
    "EmptyOrder": "an order must be for at least one gram",
    "Error": "{message}",
    "FineNotDue": "a payment of {money} does not fit the fines due, which are {due}",
    "KeyReplaced": "the key of {account} has been replaced",
    "MigrationUnfinished": "its opening balances are not all there: migrate again",
    "NameUnavailable": 'the site name "{name}" is empty or taken',
    "NotASite": "{account} is not a registered site",
    "NotNextToSettle": "period {given} cannot be settled: {next} is next, and {open} is open",
    "NotOrderOwner": "order {order} does not belong to {caller}",
    "NotRegulator": "{account} is not a regulator",
    "OrderNotOpen": "order {order} is not open",
    "Panic": "a number is too large for the contracts",
    "PeriodClosing": "period {period} is being closed: run `quotaflow close` to finish",
    "PeriodNotReportable": "period {given} takes no reports: periods {first} to {last} do",
    "PeriodSettling": "period {period} is being settled: run `quotaflow settle` to finish",
    "PurchaseLimitExceeded": (
        "{buyer} cannot acquire {grams}: its purchase limit leaves {roomGrams} this period"
    ),
    "ReportConflict": 'report "{reportId}" of {site} has already counted, with other figures',
    "SafeERC20FailedOperation": "the settlement token refused a payment",
    "SelfTrade": "orders {buyOrder} and {sellOrder} have the same owner",
    "SiteInArrears": (
        "{account} missed a deadline, and cannot sell or transfer credits until it has made good "
        "what it lacked: `quotaflow status` says what"
    ),
    "SiteIsRetired": "{site} has been retired, and gets no more quota",
    "TradingOff": "trading is off on this ledger",
    "UnknownLane": '{site} has no lane to "{target}"',
    "UnknownProduct": '{site} does not handle the product "{product}"',
    "UnknownReport": '{site} has no report "{reportId}"',
    "WrongPage": "another command has gone on meanwhile: repeat this one",
    "WrongPeriod": "period {given} is not open: period {current} is",
}
_ROUTE = {"UnknownLane": ("mode", "product")}


def refusal(data: bytes, directory: Directory) -> RefusedError:
    """The error that explains a revert, with sites by name and amounts in tonnes."""
    error = decode_error(data, directory.manifest.generation)
    words = {name: _word(name, value, directory) for name, value in error.args.items()}
    if error.name in _MESSAGES:
        message = _MESSAGES[error.name].format(**words)
        if route := ", ".join(filter(None, map(words.get, _ROUTE.get(error.name, ())))):
            message += f" ({route})"
    elif error.name:
        message = f"{error.name}({', '.join(f'{name}={word}' for name, word in words.items())})"
    else:
        message = f"it ran out of gas, or gave an unknown reason (0x{data[:36].hex()})"
    return RefusedError(f"the ledger refused: {message}", error.name)


def _word(name: str, value: Any, directory: Directory) -> str:
    if name == "site" and 0 < value <= len(directory.names):
        return directory.names[value - 1]
    if name in ("grams", "roomGrams", "leastGrams"):
        return units.tonnes_text(units.TONNES.from_chain(value))
    if name in ("money", "due"):
        return f"{directory.money(value):,.2f}"
    if name == "notBefore":
        return units.time_text(value)
    if name == "neededRole":
        return next((role.value for role, known in ROLE_IDS.items() if known == value), "admin")
    return directory.label(str(value))
