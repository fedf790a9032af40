"""Operations on a ledger's sites: joining, leaving, names, keys and terms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from quotaflow.chain.units import tonnes_text
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting, shortage_notes
from quotaflow.tables.findings import Warn, issue_warning
from quotaflow.words import counted

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger


class MembershipMethods(LedgerHandle):
    """The methods of a `LedgerClient` by which the regulator keeps the list of sites."""

    def add_sites(self, sites: Any, *, warn: Warn = issue_warning) -> Posting:
        """As the regulator, register sites with their quota for the open period.

        Parameters
        ----------
        sites
            A table of site, quota_t and optionally purchase_limit_t and address, as for `deploy`.
        warn
            Is given each warning about the table. By default it issues an `InputWarning`.

        Returns
        -------
        Posting
            The registrations and quotas. A site that joined in this period with these very terms
            is skipped.

        Raises
        ------
        InputError
            If the table cannot be read.
        LedgerError
            If a name or an address is taken, or the regulator's key is missing.
        """
        from quotaflow.operations.ledger_tables import read_sites

        rows = read_sites(sites, warn)
        with self._open() as ledger:
            events, notes = ledger.members.add(rows), []
            joined = [event for event in events if event.name == "SiteRegistered"]
            if joined and len(joined) < len(rows):
                notes.append(f"{counted(len(rows) - len(joined), 'site')} had joined already.")
            unaddressed = {row.site for row in rows if not row.address}
            if unguarded := sum(event.site in unaddressed for event in joined):
                notes.append(
                    f"Anyone can work out the development key of {counted(unguarded, 'site')}."
                )
            has_money = not joined or ledger.members.money_at(joined[0].data["address"])
            if ledger.manifest.test_currency and not has_money:
                notes.append("They have no play money, which only the deployer's key can give.")
            return Posting.of(ledger, events, notes=tuple(notes))

    def retire_site(self, site: str) -> Posting:
        """As the regulator, give a site no more quota after the open period.

        Its debts stay, and it can still report, buy and surrender. It can part with no credits
        until its last period is reported, nor then with those that it owes.

        Parameters
        ----------
        site
            The site's name.

        Returns
        -------
        Posting
            The retirement. There are no events if the site was retired already.

        Raises
        ------
        LedgerError
            If the site is unknown, the regulator's key is missing, or the ledger has generation 1.
        """
        with self._open() as ledger:
            events, notes = ledger.members.retire(site), []
            if quota_t := ledger.position(site).quota_t:
                notes.append(
                    f"{site} keeps its {tonnes_text(quota_t)} of period {ledger.period()}. "
                    "`quotaflow allocate` can cut that."
                )
            return Posting.of(ledger, events, notes=tuple(notes))

    def reinstate_site(self, site: str) -> Posting:
        """As the regulator, undo a site's retirement.

        Parameters
        ----------
        site
            The site's name.

        Returns
        -------
        Posting
            The reinstatement. The same one again gives no events.

        Raises
        ------
        LedgerError
            If the site was never retired, the regulator's key is missing, or the ledger has a
            generation before 3.
        """
        with self._open() as ledger:
            events = ledger.members.reinstate(site)
            note = f"{site} has no quota in the open period: `quotaflow allocate` gives it one."
            return Posting.of(
                ledger, events, notes=() if ledger.position(site).quota_t else (note,)
            )

    def freeze_site(self, site: str, *, reason: str = "") -> Posting:
        """As the regulator, stop a site from selling and transferring credits.

        It can still report, buy and surrender.

        Parameters
        ----------
        site
            The site's name.
        reason
            Why, for the record.

        Returns
        -------
        Posting
            The freeze. There are no events if the site was frozen already.

        Raises
        ------
        LedgerError
            If the site is unknown, the regulator's key is missing, or the ledger has a
            generation before 3.
        """
        with self._open() as ledger:
            return Posting.of(ledger, ledger.members.freeze(site, reason))

    def unfreeze_site(self, site: str, *, reason: str = "") -> Posting:
        """As the regulator, let a frozen site sell and transfer credits again.

        Parameters
        ----------
        site
            The site's name.
        reason
            Why, for the record.

        Returns
        -------
        Posting
            The end of the freeze. The same one again gives no events.

        Raises
        ------
        LedgerError
            If the site was never frozen, the regulator's key is missing, or the ledger has a
            generation before 3.
        """
        with self._open() as ledger:
            return Posting.of(ledger, ledger.members.freeze(site, reason, frozen=False))

    def rename_site(self, site: str, name: str) -> Posting:
        """As the regulator, rename a site. Its whole history is then listed under the new name.

        Parameters
        ----------
        site
            Its present name.
        name
            Its new one.

        Returns
        -------
        Posting
            The renaming. The same one again gives no events.

        Raises
        ------
        LedgerError
            If the site is unknown, the name is taken, the regulator's key is missing, or the
            ledger has generation 1.
        """
        from quotaflow.tables.sheet import as_text

        with self._open() as ledger:
            # It is read as a cell is, or no table could name the site.
            return Posting.of(ledger, ledger.members.rename(site, as_text(name)))

    def rekey_site(self, site: str, address: str) -> Posting:
        """As the regulator, replace a site's lost key.

        Its credits, orders, debts, purchase limit and play money follow, and the old key can do
        nothing for it.

        Parameters
        ----------
        site
            The site's name.
        address
            The new key's account.

        Returns
        -------
        Posting
            The change of key. The same one again gives no events.

        Raises
        ------
        LedgerError
            If the site is unknown, the address is or was a site's, the regulator's key is missing,
            or the ledger has generation 1.
        """
        with self._open() as ledger:
            events = ledger.members.rekey(site, address)
            return Posting.of(ledger, events, notes=tuple(_left_with_the_old_key(ledger, site)))

    def allocate(self, quotas: Any, *, warn: Warn = issue_warning) -> Posting:
        """As the regulator, change quotas and purchase limits in the open period.

        A rise is issued. A cut is taken from the site's credits, and what it no longer holds is
        owed. Later periods keep the new terms, unless a close gives others.

        Parameters
        ----------
        quotas
            A table of site, quota_t and optionally purchase_limit_t. Sites that it leaves out keep
            their terms.
        warn
            Is given each warning about the table. By default it issues an `InputWarning`.

        Returns
        -------
        Posting
            The changes, and any alerts that they fired.

        Raises
        ------
        InputError
            If the table cannot be read, is empty, or names an unknown site.
        LedgerError
            If a retired site's quota would rise, or the regulator's key is missing.
        """
        from quotaflow.operations.ledger_tables import read_allocation

        with self._open() as ledger, ledger.writing():
            events = ledger.change_terms(read_allocation(quotas, ledger, warn))
            changed = {str(event.site) for event in events}
            return Posting.of(ledger, events, notes=shortage_notes(ledger, changed))


def _left_with_the_old_key(ledger: "Ledger", site: str) -> Iterator[str]:
    old = ledger.members.old_keys(site)[-1]
    if money := ledger.members.money_at(old):
        if ledger.manifest.test_currency:
            yield "The site's play money stayed behind: repeat this with the deployer's key."
        else:
            yield f"{old} still holds {money:,.2f} of the market's token, which no ledger can move."
    for role in ledger.members.roles_of(old):
        yield f"{old} is still the {role.value}: `quotaflow appoint --dismiss` ends that."
