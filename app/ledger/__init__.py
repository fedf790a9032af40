"""Where files meet the ledger: tables of sites and reports, and the audit of a whole folder."""
